#include "analysis/registration/matching/spectral_lines.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

constexpr Index kReach = 3;
/// The surround is found on a grid of this step, since it changes slowly.
constexpr Index kStep = 2;
/// A strong or wandering ripple lifts its own surround, so that is held to this many times its
/// ring.
constexpr float kHighestSurround = 1.5F;
/// Noise passes this many times its mean power in one value of 8,000.
constexpr float kCeiling = 9;
/// A line begins this far above the ring's upper tenth, which lies between these multiples of the
/// surround: the first for pure noise, the second for pure tissue.
constexpr float kLineMargin = 1.3F;
constexpr float kNoiseTenth = 1.15F;
constexpr float kTissueTenth = 3.3F;
/// Nearer to zero than this many steps, the spectrum is too steep to call anything a line.
constexpr double kLowestLine = 5;

/// Of 30,000 values, tissue alone brings one to about 15 times its surround.
constexpr float kPlainLine = 30;

struct SpectralLine {
  float power;
  Index row, column;
};

/// Without those that lie in the skirts of a stronger one.
std::vector<SpectralLine> strongest_apart(std::vector<SpectralLine> lines) {
  constexpr std::size_t kMost = 8;
  std::ranges::stable_sort(lines, std::greater{}, &SpectralLine::power);
  std::vector<SpectralLine> kept;
  for (const SpectralLine& line : lines) {
    const auto is_beside = [&](const SpectralLine& other) {
      return std::abs(line.row - other.row) <= 1 && std::abs(line.column - other.column) <= 1;
    };
    if (kept.size() < kMost && std::ranges::none_of(kept, is_beside)) kept.push_back(line);
  }
  return kept;
}

/// The share of a line's power that the taper can spread to each of `count` frequencies.
std::vector<float> skirt(Index line, Index count, Index period) {
  constexpr double kRamps = 12;  // samples in both ramps of a taper
  std::vector<float> shares(count);
  for (Index i = 0; i < count; ++i) {
    const double steps = to_double(std::min(wrapped(i - line, period), wrapped(line - i, period)));
    shares[i] = static_cast<float>(1 / (1 + square(2 * steps)) /
                                   (1 + std::pow(steps * kRamps / to_double(period), 4)));
  }
  return shares;
}

/// A skirt is too weak to stand out, but that of a fixed pattern pulls every frame the same way.
void mute_skirts(const TileShape& tiles, const SpectralLine& line, std::span<const float> surround,
                 std::span<float> shares) {
  constexpr float kHarmless = 0.1F;
  const std::vector<float> down = skirt(line.row, tiles.y.padded, tiles.y.padded);
  const std::vector<float> across = skirt(line.column, tiles.half_columns(), tiles.x.padded);
  for (std::size_t i = 0; i < shares.size(); ++i) {
    const float spread = line.power * down[i / across.size()] * across[i % across.size()];
    if (spread > kHarmless * surround[i])
      shares[i] = std::min(shares[i], kHarmless * surround[i] / spread);
  }
}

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
    quantiles.push_back(ring.empty() ? std::numeric_limits<float>::max() / kHighestSurround
                                     : quantile_of(std::move(ring), share));
  return quantiles;
}

}  // namespace

bool find_spectral_lines(Runtime& runtime, const TileShape& tiles, std::span<const float> power,
                         std::span<float> ceilings, std::span<float> shares) {
  bool has_lines = false;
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
  std::vector<SpectralLine> lines;
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    const bool is_low =
        std::hypot(y * to_double(tiles.y.padded), x * to_double(tiles.x.padded)) < kLowestLine;
    if (!is_low && power[i] > kPlainLine * surround[i] && surround[i] > 0)
      lines.push_back({power[i], i / half, i % half});
    surround[i] = std::min(surround[i], kHighestSurround * middles[ring_of(tiles, y, x)]) + 1e-30F;
  });
  const auto tenths = by_ring(tiles, 0.9, [&](Index i) { return power[i] / surround[i]; });
  for_each_frequency(tiles, [&](Index i, double y, double x) {
    const float excess = power[i] / surround[i];
    const float line =
        kLineMargin * std::clamp(tenths[ring_of(tiles, y, x)], kNoiseTenth, kTissueTenth);
    shares[i] = excess > line ? square(line / excess) : 1;
  });
  for (const SpectralLine& line : strongest_apart(std::move(lines))) {
    for (const Index way : {1, -1})
      mute_skirts(tiles, {line.power, way * line.row, way * line.column}, surround, shares);
    has_lines = true;
  }
  for (float& ceiling : ceilings) ceiling *= kCeiling;
  return has_lines;
}

}  // namespace siffmount
