#include "analysis/traces/resting_level.hpp"

#include <numeric>

#include "analysis/statistics.hpp"
#include "stack/frames.hpp"

namespace siffmount {

double noise_of_trace(std::span<const double> values) {
  // The rise of a transient is an outlier, and rounds of leaving those out leave the noise.
  constexpr int kRounds = 5;
  constexpr double kOutlier = 4;
  double variance = std::numeric_limits<double>::infinity();
  for (int round = 0; round < kRounds; ++round) {
    double sum = 0;
    double count = 0;
    for (std::size_t i = 2; i < values.size(); ++i) {
      const double own = square(values[i] - 2 * values[i - 1] + values[i - 2]) / 6;
      if (own <= square(kOutlier) * variance)
        std::tie(sum, count) = std::pair(sum + own, count + 1);
    }
    // Single photons are outliers too, where most frames have none.
    if (round > 0 && sum == 0) break;
    variance = sum / std::max(count, 1.0);
  }
  return std::sqrt(variance);
}

double resting_level(std::span<const double> values, double dark) {
  constexpr double kQuietShare = 0.03;
  constexpr Index kFewestWindows = 8;
  // In noises of the smoothed trace: a quiet one's fifth percentile is 1.6 below its mean.
  constexpr double kAtRest = 3.6;
  const Index count = std::ssize(values);
  const double noise = noise_of_trace(values);
  const double height =
      std::abs(std::reduce(values.begin(), values.end()) / to_double(count) - dark);
  const double wanted = noise > 0 ? square(noise / (kQuietShare * height)) : 1;
  const Index window = round_to_index(
      std::clamp(wanted, 1.0, to_double(std::max<Index>(count / kFewestWindows, 1))));
  std::vector<double> smooth(values.begin(), values.end() - window + 1);
  double sum = std::reduce(values.begin(), values.begin() + window - 1);
  for (Index i = 0; window > 1 && i < std::ssize(smooth); sum -= values[i++]) {
    sum += values[i + window - 1];
    smooth[i] = sum / to_double(window);
  }
  std::vector<double> sorted = smooth;
  const auto fifth = sorted.begin() + std::ssize(sorted) / 20;
  std::ranges::nth_element(sorted, fifth);
  const double highest = *fifth + kAtRest * noise / std::sqrt(to_double(window));
  std::erase_if(smooth, [highest](double value) { return value > highest; });
  return std::max(*fifth,
                  std::reduce(smooth.begin(), smooth.end()) / to_double(std::ssize(smooth)));
}

}  // namespace siffmount
