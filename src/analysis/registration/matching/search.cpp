#include "analysis/registration/matching/search.hpp"

namespace siffmount {
namespace {

/// The two best peaks of chance are within this of each other, and a true one stands higher.
constexpr double kCloseRival = 0.75;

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

}  // namespace

WidePeak WidePeak::of(const Estimation& estimation, const Complex* product) {
  constexpr Index kMargin = TileShape::kMargin;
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

void Match::look_again(const Estimation& estimation, const Complex* product) {
  const WidePeak wide = WidePeak::of(estimation, product);
  is_ambiguous = wide.rival > kCloseRival;
  const bool is_same = std::abs(wide.peak.lag.y - peak.lag.y) < 0.01 &&
                       std::abs(wide.peak.lag.x - peak.lag.x) < 0.01;
  if (is_ambiguous || is_same) return;
  *this = of(wide.peak, energy);
  strength /= overlap_at(estimation.tiles, peak.lag);
  is_far = true;
}

bool Match::is_bad(const Estimation& estimation, double typical) const {
  const double own = likeness(typical);
  return peak.is_flat || own < kNoLikeness || (is_ambiguous && own < kPoorLikeness) ||
         !estimation.allows(estimation.in_pixels(estimation.true_lag(peak)));
}

}  // namespace siffmount
