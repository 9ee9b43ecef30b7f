#include "analysis/registration/matching/spectral_lines.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

constexpr Index kReach = 3;
/// The surround is found on a grid of this step, since it changes slowly.
constexpr Index kStep = 2;
/// Tissue with a grain is seldom this much stronger in one direction; a wandering ripple is.
constexpr float kMostAnisotropy = 8;
/// Noise passes this many times its mean power in one value of 8,000.
constexpr float kCeiling = 9;
/// A line begins this far above the ring's upper tenth, which lies between these multiples of the
/// surround: the first for pure noise, the second for pure tissue.
constexpr float kLineMargin = 1.3F;
constexpr float kNoiseTenth = 1.15F;
constexpr float kTissueTenth = 3.3F;
/// Nearer to zero than this many steps, the spectrum is too steep to call anything a line.
constexpr double kLowestLine = 5;

/// The median of the neighbours. Cleaning has emptied the two axes, so they are left out.
float surround_of(const TileShape& tiles, std::span<const float> power, Index row, Index column) {
  std::array<float, square(2 * kReach + 1)> near{};
  auto* end = near.begin();
  for (Index y = row - kReach; y <= row + kReach; ++y) {
    for (Index x = column - kReach; x <= std::min(column + kReach, tiles.half_columns() - 1); ++x) {
      const Index mirrored = wrapped(x < 0 ? -y : y, tiles.y.padded);
      if (x != 0 && mirrored != 0 && -x < tiles.half_columns())
        *end++ = power[mirrored * tiles.half_columns() + std::abs(x)];
    }
  }
  auto* const middle = near.begin() + (end - near.begin()) / 2;
  std::nth_element(near.begin(), middle, end);
  return *middle;
}

template <class Value>
std::vector<float> by_ring(const TileShape& tiles, double share, Value value) {
  std::vector<std::vector<float>> rings(ring_count(tiles));
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    if (y != 0 && x != 0) rings[ring_of(tiles, y, x)].push_back(value(i));
  });
  std::vector<float> quantiles;
  quantiles.reserve(rings.size());
  for (std::vector<float>& ring : rings)
    quantiles.push_back(ring.empty() ? std::numeric_limits<float>::max() / kMostAnisotropy
                                     : quantile_of(std::move(ring), share));
  return quantiles;
}

}  // namespace

float find_spectral_lines(Runtime& runtime, const TileShape& tiles, std::span<const float> power,
                          std::span<float> ceilings, std::span<float> shares) {
  const Index half = tiles.half_columns();
  const std::span<float> surround = ceilings;
  runtime.workers().parallel_for(tiles.y.padded / kStep, [&](Index part) {
    for (Index column = 0; column < half; column += kStep) {
      const float level = surround_of(tiles, power, part * kStep, column);
      for (Index row = part * kStep; row < (part + 1) * kStep; ++row)
        std::fill_n(&surround[row * half + column], std::min(kStep, half - column), level);
    }
  });
  const auto middles = by_ring(tiles, 0.5, [&](Index i) { return power[i]; });
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    surround[i] = std::min(surround[i], kMostAnisotropy * middles[ring_of(tiles, y, x)]) + 1e-30F;
  });
  const auto tenths = by_ring(tiles, 0.9, [&](Index i) { return power[i] / surround[i]; });
  float strongest = 0;
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    const float excess = power[i] / surround[i];
    const float line =
        kLineMargin * std::clamp(tenths[ring_of(tiles, y, x)], kNoiseTenth, kTissueTenth);
    shares[i] = excess > line ? square(line / excess) : 1;
    ceilings[i] = kCeiling * surround[i];
    if (std::hypot(y * to_double(tiles.y.padded), x * to_double(tiles.x.padded)) > kLowestLine)
      strongest = std::max(strongest, excess);
  });
  return strongest;
}

}  // namespace siffmount
