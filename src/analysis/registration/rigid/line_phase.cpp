#include "analysis/registration/rigid/line_phase.hpp"

#include "analysis/registration/results.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr Index kPhaseReach = 11;
constexpr Index kPhaseLags = 2 * kPhaseReach + 1;
constexpr Index kRowBands = 16;
constexpr Index kPhasePixels = 12'000'000;
constexpr Index kMostPhaseFrames = 256;
constexpr Index kLargestSide = 1024;
/// In pixels. Less cannot be seen, and is not worth interpolating every other row.
constexpr double kSmallestPhase = 0.15;
/// Student's t over the bands that chance reaches about once in 2,000 recordings.
constexpr double kSignificance = 4.5;

/// For each lag, the squared difference between rows and the mean of their two neighbours.
using Mismatch = std::array<double, kPhaseLags>;

/// Both neighbours count alike, so that slanted structures do not look like an offset.
void add_mismatch(const Volume<float, 2>& frame, std::array<Mismatch, kRowBands>& bands) {
  const Index width = frame.shape(1);
  const Index span = width - 2 * kPhaseReach;
  std::vector<float> between(width);
  std::vector<float> sums(kPhaseLags * span);
  const auto band_of = [&](Index y) { return y * kRowBands / frame.shape(0); };
  for (Index y = 1; y + 1 < frame.shape(0); y += 2) {
    std::ranges::fill(between, 0.0F);
    for (const Index row : {y - 1, y + 1})
      simd::add_scaled(&frame(row, 0), 0.5F, width, between.data());
    for (Index lag = -kPhaseReach; lag <= kPhaseReach; ++lag) {
      // Each side takes half of the lag, so that neither direction sees other columns.
      simd::add_squared_difference(&frame(y, kPhaseReach - (lag - lag / 2)),
                                   &between[kPhaseReach + lag / 2], span,
                                   &sums[(lag + kPhaseReach) * span]);
    }
    if (y + 3 < frame.shape(0) && band_of(y + 2) == band_of(y)) continue;
    for (Index lag = 0; lag < kPhaseLags; ++lag)
      bands.at(band_of(y)).at(lag) += std::reduce(&sums[lag * span], &sums[lag * span] + span, 0.0);
    std::ranges::fill(sums, 0.0F);
  }
}

double best_lag(const std::array<Mismatch, kRowBands>& bands) {
  Mismatch total{};
  for (const Mismatch& band : bands)
    std::ranges::transform(total, band, total.begin(), std::plus{});
  const Index best = std::ranges::min_element(total) - total.begin();
  if (best == 0 || best == kPhaseLags - 1) return 0;
  const double curvature = total.at(best - 1) - 2 * total.at(best) + total.at(best + 1);
  const double lag =
      to_double(best - kPhaseReach) + (total.at(best - 1) - total.at(best + 1)) / (2 * curvature);
  if (!(std::abs(lag) >= kSmallestPhase)) return 0;

  // A t-test over the bands: does the lag fit better than its mirror image?
  const Index step = std::max<Index>(round_to_index(std::abs(lag)), 1) * (lag > 0 ? 1 : -1);
  double sum = 0;
  double squares = 0;
  double count = 0;
  for (const Mismatch& band : bands) {
    const double size = band.at(kPhaseReach - step) + band.at(kPhaseReach + step);
    if (!(size > 0)) continue;
    const double gain = (band.at(kPhaseReach - step) - band.at(kPhaseReach + step)) / size;
    sum += gain;
    squares += gain * gain;
    ++count;
  }
  const double variance = (squares - sum * sum / count) / (count - 1);
  return count >= 6 && sum > 0 && sum * sum / count > kSignificance * kSignificance * variance ? lag
                                                                                               : 0;
}

}  // namespace

double estimate_line_phase(const Stack& stack) {
  const Shape& shape = stack.shape();
  if (shape.x < 2 * kPhaseLags || shape.y < kRowBands) return 0;
  Runtime& runtime = stack.runtime();
  return kept_value(stack, kLinePhaseResult.key(stack.key(), kFirstRelease), [&] {
    const Index height = std::min(shape.y, kLargestSide / 2);
    const Index width = std::min(shape.x, kLargestSide);
    const Index frames =
        std::min({kPhasePixels / (height * width), kMostPhaseFrames, shape.t * shape.z});
    std::array<Mismatch, kRowBands> total{};
    runtime.workers().pipeline(frames, [&](Index i) -> Workers::Step {
      const auto frame = allocate_volume<float, 3>(runtime, {1, height, width});
      stack.read({evenly_spaced(i, frames, shape.t), 0, i % shape.z, (shape.y - height) / 4 * 2,
                  (shape.x - width) / 2},
                 frame);
      std::array<Mismatch, kRowBands> own{};
      add_mismatch(frame[0], own);
      return [&total, own] {
        for (Index band = 0; band < kRowBands; ++band)
          std::ranges::transform(total.at(band), own.at(band), total.at(band).begin(), std::plus{});
      };
    });
    return best_lag(total);
  });
}

}  // namespace siffmount
