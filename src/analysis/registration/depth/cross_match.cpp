#include "analysis/registration/depth/cross_match.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/matching/search.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// Neighbouring planes share no finer detail than 0.2 cycles a sample; this is its square.
constexpr double kPlaneBand = 0.04;
/// The same for one plane on two days.
constexpr double kDayBand = 0.09;

/// Of the mean, under another reference's weights.
double energy_of(const Reference& reference, const Reference& weighing) {
  return simd::weighted_power(reference.saved().values.data(), weighing.weights().data(),
                              weighing.weights().size());
}

/// Each ring is brought to the same power, so that the broad background does not decide.
Buffer<Complex> leveled(const Estimation& estimation, const Reference& reference) {
  const TileShape& tiles = estimation.tiles;
  const SavedReference& saved = reference.saved();
  std::vector<double> powers(ring_count(tiles), 1e-30);
  std::vector<double> sizes(powers.size());
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    powers[ring_of(tiles, y, x)] += saved.shares[i] * std::norm(std::complex<double>(saved.sum[i]));
    sizes[ring_of(tiles, y, x)] += saved.shares[i];
  });
  auto result = estimation.runtime().memory().allocate<Complex>(tiles.spectrum_size());
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    const Index ring = ring_of(tiles, y, x);
    result[i] = saved.sum[i] * static_cast<float>(std::sqrt(saved.shares[i] * sizes[ring] /
                                                            powers[ring] * roll_off(y, x) *
                                                            std::exp(-(y * y + x * x) / kDayBand)));
  });
  return result;
}

}  // namespace

FrameProbe::FrameProbe(const Estimation& estimation, const Stack& frames, Index t, Index z)
    : estimation_(estimation),
      own_(Reference::of(estimation, z)),
      member_(estimation.member_of(t)),
      spectrum_(own_->spectrum_of(estimation.tiles.binned(frames, {t, 0, z}))),
      own_energy_(energy_of(*own_, *own_)) {}

Offset FrameProbe::far_lag() const {
  const Buffer<Complex> product = own_->product_for(member_, spectrum_);
  Match match = Match::of(Peak::of(estimation_.window_of(product.data())), spectrum_.energy);
  if (match.is_suspect(estimation_.tiles, own_->facts().typical_strength))
    match.look_again(estimation_, own_->traits(), product.data());
  return match.is_far ? match.peak.lag : Offset{};
}

CrossMatch FrameProbe::match(const Reference& other, const Offset& center) const {
  const auto filter = estimation_.runtime().memory().zeros<Complex>(spectrum_.values.size());
  // Scaled to be as strong as the frame's own reference.
  const double scale =
      std::sqrt(own_energy_ / (energy_of(other, *own_) + 1e-30)) / to_double(own_->used());
  simd::conjugate_remainder(other.saved().values.data(), own_->weights().data(),
                            static_cast<float>(scale), filter.size(), filter.as<float>().data());
  return through(filter, center);
}

CrossMatch FrameProbe::match_own(const Offset& center) const {
  const auto filter = estimation_.runtime().memory().allocate<Complex>(spectrum_.values.size());
  own_->filter_for(member_, spectrum_.values.data(), filter.data());
  return through(filter, center);
}

CrossMatch FrameProbe::through(const Buffer<Complex>& filter, const Offset& center) const {
  const Buffer<Complex>& product = filter;
  const Index size = product.size();
  float* const values = product.as<float>().data();
  simd::multiply_complex(spectrum_.values.as<float>().data(), values, size, values);
  if (center.y != 0 || center.x != 0)
    undo_lag(estimation_.tiles, product.data(), center, product.data());
  const Match match = Match::of(Peak::of(estimation_.window_of(product.data())), spectrum_.energy);
  const Offset lag = estimation_.true_lag(match.peak);
  return {{center.y + lag.y, center.x + lag.x},
          match.likeness(own_->facts().typical_strength) / overlap_at(estimation_.tiles, center),
          match.peak.height};
}

ReferenceMatch ReferenceMatch::of(const Estimation& estimation, const Reference& own,
                                  const Reference& other) {
  const Buffer<Complex> product = leveled(estimation, own);
  const Buffer<Complex> filter = leveled(estimation, other);
  double own_energy = 0;
  double other_energy = 0;
  for (Index i = 0; i < product.size(); ++i) {
    own_energy += std::norm(product[i]);
    other_energy += std::norm(filter[i]);
    product[i] *= std::conj(filter[i]);
  }
  const auto [peak, rival] = WidePeak::of(estimation, product.data());
  return {estimation.in_pixels(estimation.true_lag(peak)),
          peak.height / (2 * std::sqrt(own_energy * other_energy) + 1e-30) /
              overlap_at(estimation.tiles, peak.lag),
          rival};
}

bool ReferenceMatch::is_plain() const {
  // Unrelated pictures have rivals of 0.75 and more.
  constexpr double kFarRival = 0.6;
  constexpr double kLeastCorrelation = 0.15;
  return rival < kFarRival && correlation > kLeastCorrelation;
}

Offset estimate_plane_lag(const Estimation& estimation, Index z) {
  const TileShape& tiles = estimation.tiles;
  const auto before = Reference::of(estimation, z - 1);
  const auto own = Reference::of(estimation, z);
  const auto product = estimation.runtime().memory().allocate<Complex>(tiles.spectrum_size());
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    // Planes share only some of their cells; half whitening keeps the broad background from
    // deciding.
    const std::complex<double> cross = std::complex<double>(own->saved().sum[i]) *
                                       std::conj(std::complex<double>(before->saved().sum[i]));
    product[i] = Complex(cross * (own->saved().shares[i] * std::exp(-(y * y + x * x) / kPlaneBand) /
                                  std::sqrt(std::abs(cross) + 1e-30)));
  });
  const Index reach_y = std::max(tiles.y.search, tiles.y.samples / 4) + Peak::kMargin;
  const Index reach_x = std::max(tiles.x.search, tiles.x.samples / 4) + Peak::kMargin;
  return estimation.in_pixels(Peak::of(estimation.window_of(product.data(), reach_y, reach_x)).lag);
}

}  // namespace siffmount
