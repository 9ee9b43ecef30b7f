#include "analysis/registration/nonrigid/smoothing.hpp"

namespace siffmount {
namespace {

constexpr int kSweeps = 30;
constexpr double kLeastVariance = 1e-3;

/// The true variance behind noisy observations, by the method of moments. A few passes let the
/// weights find the observations that are sure enough to tell.
class TrueVariance {
 public:
  void add(double value, double noise) { observations_.push_back({value * value, noise}); }

  double estimate() const {
    double variance = 1;
    for (int pass = 0; pass < 4; ++pass) {
      double excess = 0;
      double total = 1e-12;
      for (const auto& [square, noise] : observations_) {
        const double weight = 1 / ((variance + noise) * (variance + noise));
        excess += weight * (square - noise);
        total += weight;
      }
      variance = std::max(excess / total, kLeastVariance);
    }
    return variance;
  }

 private:
  std::vector<std::array<double, 2>> observations_;
};

}  // namespace

std::vector<double> smooth_measurements(const WarpGrid& grid, std::span<const double> values,
                                        std::span<const double> variances) {
  const Index width = grid.columns;
  TrueVariance own;
  TrueVariance across;
  TrueVariance down;
  for (Index i = 0; i < grid.nodes(); ++i) {
    own.add(values[i], variances[i]);
    if (i % width > 0) across.add(values[i] - values[i - 1], variances[i] + variances[i - 1]);
    if (i >= width) down.add(values[i] - values[i - width], variances[i] + variances[i - width]);
  }
  // Three priors speak about the same values, so each gets a part of its weight.
  const double to_zero = 0.1 / own.estimate();
  const double to_side = 0.5 / across.estimate();
  const double to_row = 0.5 / down.estimate();

  // Rows are solved exactly, since a scanner moves a whole row alike and ties it tightly.
  std::vector<double> measured(grid.nodes());
  std::vector<double> share(grid.nodes());
  for (Index i = 0; i < grid.nodes(); ++i) {
    const Index x = i % width;
    const double sides = (x > 0 ? 1 - to_side * share[i - 1] : 0) + (x + 1 < width ? 1 : 0);
    const double rows = (i >= width ? 1 : 0) + (i + width < grid.nodes() ? 1 : 0);
    measured[i] = values[i] / variances[i];
    share[i] = 1 / (1 / variances[i] + to_zero + to_side * sides + to_row * rows);
  }
  // A row of zeros lies above the first and below the last.
  std::vector<double> padded(grid.nodes() + 2 * width);
  double* const result = &padded[width];
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (Index first = 0; first < grid.nodes(); first += width) {
      double before = 0;
      for (Index i = first; i < first + width; ++i) {
        const double pull = measured[i] + to_row * (result[i - width] + result[i + width]);
        result[i] = before = share[i] * pull + share[i] * to_side * before;
      }
      for (Index i = first + width - 2; i >= first; --i)
        result[i] += share[i] * to_side * result[i + 1];
    }
  }
  return {result, result + grid.nodes()};
}

}  // namespace siffmount
