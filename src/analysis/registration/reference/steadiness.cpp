#include "analysis/registration/reference/steadiness.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/matching/search.hpp"
#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {

float likeness_of_ends(const Estimation& estimation, const Reference& reference,
                       const SampleSpectra& spectra, std::span<const Index> members,
                       std::span<const Offset> lags) {
  constexpr std::size_t kFewestInQuarter = 4;
  // Below this, the two halves of a quarter share too little for a ratio to mean anything.
  constexpr double kLeastReliability = 0.25;
  constexpr auto kNone = static_cast<float>(kUnknown);
  const std::size_t quarter = members.size() / 4;
  if (quarter < kFewestInQuarter || reference.traits().is_uneven()) return kNone;
  // The even and the odd members of each end, whose noises are independent.
  std::array<Buffer<Complex>, 4> sums;
  for (std::size_t part = 0; part < sums.size(); ++part) {
    const auto end = part < 2 ? members.first(quarter) : members.last(quarter);
    std::vector<Index> half;
    for (std::size_t i = part % 2; i < quarter; i += 2) half.push_back(end[i]);
    sums.at(part) = spectra.aligned_sum(half, lags);
  }
  std::array<std::array<double, 4>, 4> dots{};
  for_each_frequency(estimation.tiles, [&](Index i, double y, double x) {
    const double fine = reference.weights()[i] * (y * y + x * x);
    for (std::size_t a = 0; a < 4; ++a) {
      for (std::size_t b = a; b < 4; ++b)
        dots[a][b] +=
            fine * (sums[a][i].real() * sums[b][i].real() + sums[a][i].imag() * sums[b][i].imag());
    }
  });
  if (!(dots[0][1] > kLeastReliability * dots[0][0] && dots[2][3] > kLeastReliability * dots[2][2]))
    return kNone;
  const Offset early = lags[members[quarter / 2]];
  const Offset late = lags[members[members.size() - 1 - quarter / 2]];
  const double across = (dots[0][2] + dots[0][3] + dots[1][2] + dots[1][3]) / 4;
  return static_cast<float>(std::min(
      across / std::sqrt(dots[0][1] * dots[2][3]) /
          std::max(overlap_at(estimation.tiles, {late.y - early.y, late.x - early.x}), 0.25),
      1.0));
}

bool is_bent(const Estimation& estimation, const Reference& reference, const Stack& frames, Index t,
             Index z, const Offset& lag) {
  constexpr Index kBands = 4;
  constexpr Index kFewestRows = 12;
  constexpr Index kReach = 3 + Peak::kMargin;
  // In standard deviations of a band's own error.
  constexpr double kChance = 3;
  Runtime& runtime = estimation.runtime();
  const TileShape& tiles = estimation.tiles;
  // Activity would move a band's peak as well.
  if (tiles.y.samples < kBands * kFewestRows || reference.traits().is_uneven() ||
      estimation.is_phase())
    return false;
  const Plane cleaned = tiles.binned(frames, {t, 0, z});
  clean(tiles, reference.traits().usual, cleaned);
  const auto filter = runtime.memory().allocate<Complex>(tiles.spectrum_size());
  reference.filter_for(estimation.member_of(t),
                       reference.capped(spectrum_of_cleaned(runtime, tiles, cleaned)).values.data(),
                       filter.data());
  undo_lag(tiles, filter.data(), lag, filter.data());
  for (Index band = 0; band < kBands; ++band) {
    const Index first = band * tiles.y.samples / kBands;
    const std::vector<float> taper = edge_taper(tiles.y.samples / kBands, kFewestRows / 3.0);
    const Plane part = zero_plane(runtime, cleaned.shape());
    for (Index y = 0; y < std::ssize(taper); ++y)
      simd::add_scaled(&cleaned(first + y, 0), taper[y], part.shape(1), &part(first + y, 0));
    const Buffer<Complex> product =
        reference.capped(spectrum_of_cleaned(runtime, tiles, part)).values;
    float* const values = product.as<float>().data();
    simd::multiply_complex(values, filter.as<float>().data(), product.size(), values);
    const Peak peak = Peak::of(estimation.window_of(product.data(), kReach, kReach));
    const Offset off = estimation.in_pixels(peak.lag);
    if (std::hypot(off.y, off.x) > 1 + kChance * std::sqrt(estimation.variance_of(peak)))
      return true;
  }
  return false;
}

float share_that_bends(const Estimation& estimation, const Reference& reference, Index z,
                       std::span<const Index> members) {
  constexpr Index kLooks = 8;
  const IndexList chosen = IndexList::sample(kLooks, std::ssize(members));
  std::atomic<int> bent = 0;
  estimation.runtime().workers().parallel_for(chosen.size(), [&](Index i) {
    const Index member = members[chosen[i]];
    if (is_bent(estimation, reference, *estimation.stack, estimation.sample[member], z,
                reference.lag_of(member)))
      ++bent;
  });
  return static_cast<float>(bent) / static_cast<float>(chosen.size());
}

}  // namespace siffmount
