#include "analysis/registration/matching/search.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/statistics.hpp"

namespace siffmount {
namespace {

/// The two best peaks of chance are within this of each other, and a true one stands higher.
constexpr double kCloseRival = 0.75;

constexpr double kSamePeak = 0.01;

bool is_summit(const Plane& window, Index y, Index x) {
  for (Index row = y - 1; row <= y + 1; ++row) {
    for (Index column = x - 1; column <= x + 1; ++column) {
      if (window(row, column) > window(y, x)) return false;
    }
  }
  return true;
}

bool is_at_rim(const TileShape& tiles, const Offset& lag) {
  return std::abs(lag.y) > to_double(tiles.y.search) || std::abs(lag.x) > to_double(tiles.x.search);
}

double distance(const Offset& a, const Offset& b) { return std::hypot(a.y - b.y, a.x - b.x); }

/// One patch of activity is much like another, and only the tissue's grain tells them apart.
bool fine_detail_agrees(const Estimation& estimation, const Complex* product, const Offset& near,
                        const Offset& lag) {
  constexpr double kFinePixels = 10;
  const auto fine =
      estimation.runtime().memory().allocate<Complex>(estimation.tiles.spectrum_size());
  for_each_frequency(estimation.tiles, [&](Index i, double y, double x) {
    const Offset cycles = estimation.in_samples({y * kFinePixels, x * kFinePixels});
    fine[i] =
        product[i] * static_cast<float>(square(std::min(square(cycles.y) + square(cycles.x), 1.0)));
  });
  const WidePeak wide = WidePeak::of(estimation, fine.data());
  // The grain must not fit nearby at all.
  constexpr double kNearShare = 0.35;
  return wide.rival < square(kCloseRival) && distance(wide.peak.lag, lag) < 1 &&
         (distance(near, lag) < 2 ||
          Peak::of(estimation.window_of(fine.data())).height < kNearShare * wide.peak.height);
}

}  // namespace

WidePeak WidePeak::of(const Estimation& estimation, const Complex* product) {
  constexpr Index kMargin = Peak::kMargin;
  constexpr double kOwnLobe = 2;
  const TileShape& tiles = estimation.tiles;
  const Index reach_y = (tiles.y.samples - 1) / 2 + kMargin;
  const Index reach_x = (tiles.x.samples - 1) / 2 + kMargin;
  const Plane window = estimation.window_of(product, reach_y, reach_x);
  WidePeak wide{Peak::of(window)};
  float rival = 0;
  for (Index y = kMargin; y < window.shape(0) - kMargin; ++y) {
    for (Index x = kMargin; x < window.shape(1) - kMargin; ++x) {
      if (window(y, x) > rival &&
          std::hypot(to_double(y - reach_y) - wide.peak.lag.y,
                     to_double(x - reach_x) - wide.peak.lag.x) > kOwnLobe &&
          is_summit(window, y, x))
        rival = window(y, x);
    }
  }
  if (wide.peak.height > 0) wide.rival = rival / wide.peak.height;
  return wide;
}

double overlap_at(const TileShape& tiles, const Offset& lag) {
  return (1 - std::abs(lag.y) / to_double(tiles.y.samples)) *
         (1 - std::abs(lag.x) / to_double(tiles.x.samples));
}

Match Match::of(const Peak& peak, double energy) {
  return {peak, energy, energy > 0 ? peak.height / std::sqrt(energy) : 0};
}

bool Match::is_suspect(const TileShape& tiles, double typical) const {
  return !peak.is_flat && (likeness(typical) < kPoorLikeness || is_at_rim(tiles, peak.lag));
}

void Match::look_again(const Estimation& estimation, const PlaneTraits& traits,
                       const Complex* product) {
  const WidePeak wide = WidePeak::of(estimation, product);
  is_ambiguous = wide.rival > kCloseRival;
  if (is_ambiguous || distance(wide.peak.lag, peak.lag) < kSamePeak) return;
  if (traits.is_uneven() && !fine_detail_agrees(estimation, product, peak.lag, wide.peak.lag))
    return;
  *this = of(wide.peak, energy);
  strength /= overlap_at(estimation.tiles, peak.lag);
  is_far = true;
}

bool Match::is_bad(const Estimation& estimation, const PlaneTraits& traits, double typical) const {
  const double own = likeness(typical);
  // Activity in an unusual place makes a good frame unlike the mean.
  const bool is_unlike = traits.is_uneven()
                             ? own < kNoLikeness / 2 || (is_ambiguous && own < kNoLikeness)
                             : own < kNoLikeness || (is_ambiguous && own < kPoorLikeness);
  return peak.is_flat || is_unlike ||
         !estimation.allows(estimation.in_pixels(estimation.true_lag(peak)));
}

}  // namespace siffmount
