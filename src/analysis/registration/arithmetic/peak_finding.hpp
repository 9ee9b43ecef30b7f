// From a correlation to a shift, and how sure that is.
#pragma once

#include "analysis/registration/arithmetic/anywhere.hpp"

namespace siffmount {

/// The top of a correlation window. Under the weighted estimator a window is the log-likelihood
/// of each lag, which also tells how sure the peak is. All in samples.
struct Peak {
  /// A window reaches this far past the search, for interpolating a peak on its rim.
  static constexpr int kMargin = 3;
  /// Lags this much less likely than the best, in natural logarithms, count for nothing.
  static constexpr float kNegligible = 14;
  static constexpr double kNoCertainty = 1e6;

  /// The window is centred on lag 0, and has `shape(axis)` and `(y, x)`.
  template <class Window>
  SIFFMOUNT_ANYWHERE static Peak of(const Window& window);

  Offset lag;
  double height = 0;
  Offset variance;       ///< from the peak's width and from its rivals
  Offset breadth;        ///< its height over its curvature: the square of its width
  bool is_flat = false;  ///< the window is the same everywhere, and `lag` is zero
};

/// What is needed of a block's peak.
struct BlockPeak {
  SIFFMOUNT_ANYWHERE static BlockPeak of(const Peak& peak, Index search_y, Index search_x) {
    if (peak.is_flat || !(fabs(peak.lag.y) < static_cast<double>(search_y) + 0.5 &&
                          fabs(peak.lag.x) < static_cast<double>(search_x) + 0.5))
      return {};
    return {static_cast<float>(peak.lag.y), static_cast<float>(peak.lag.x),
            static_cast<float>(peak.variance.y), static_cast<float>(peak.variance.x)};
  }
  bool is_measured() const { return variance_down >= 0; }

  float down = 0, right = 0;
  float variance_down = -1, variance_right = -1;
};

namespace peak_finding {

constexpr int kTaps = 2 * Peak::kMargin + 1;
using Taps = std::array<double, kTaps>;

/// Row k gives the coefficient of u^k in the polynomial through seven samples at -3 ... 3.
constexpr std::array<Taps, kTaps> polynomial_fit() {
  std::array<Taps, kTaps> fit{};
  for (int node = 0; node < kTaps; ++node) {
    Taps basis{1};
    for (int other = 0; other < kTaps; ++other) {
      if (other == node) continue;
      for (int k = kTaps - 1; k >= 0; --k)
        basis[k] =
            ((k > 0 ? basis[k - 1] : 0) - basis[k] * (other - Peak::kMargin)) / (node - other);
    }
    for (int k = 0; k < kTaps; ++k) fit[k][node] = basis[k];
  }
  return fit;
}

/// The samples' weights for the polynomial's value, slope and curvature at `u`.
SIFFMOUNT_ANYWHERE std::array<Taps, 3> weights_at(double u) {
  constexpr std::array<Taps, kTaps> kFit = polynomial_fit();
  std::array<Taps, 3> weights{};
  // Every search starts there, and most need only one more step.
  const int highest = u == 0 ? 2 : kTaps - 1;
  for (int k = highest; k >= 0; --k) {
    for (int node = 0; node < kTaps; ++node) {
      weights[2][node] = weights[2][node] * u + 2 * weights[1][node];
      weights[1][node] = weights[1][node] * u + weights[0][node];
      weights[0][node] = weights[0][node] * u + kFit[k][node];
    }
  }
  return weights;
}

/// [i][j] is the polynomial about (y, x), derived i times along y and j times along x.
template <class Window>
SIFFMOUNT_ANYWHERE std::array<std::array<double, 3>, 3> derivatives(const Window& window, int y,
                                                                    int x, const Offset& at) {
  const std::array<Taps, 3> down = weights_at(at.y);
  const std::array<Taps, 3> across = weights_at(at.x);
  std::array<std::array<double, 3>, 3> sums{};
  for (int row = 0; row < kTaps; ++row) {
    std::array<double, 3> along{};
    for (int column = 0; column < kTaps; ++column) {
      const double value = window(y - Peak::kMargin + row, x - Peak::kMargin + column);
      for (int j = 0; j < 3; ++j) along[j] += across[j][column] * value;
    }
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; i + j < 3; ++j) sums[i][j] += down[i][row] * along[j];
    }
  }
  return sums;
}

/// Newton's method on the polynomial. A parabola would pull the peak towards whole samples.
template <class Window>
SIFFMOUNT_ANYWHERE void refine(const Window& window, int y, int x, Peak& peak) {
  constexpr int kSteps = 4;
  // In samples: further than this, another sample would be the top; and a step that is too small
  // to matter.
  constexpr double kFarthest = 0.75;
  constexpr double kSettled = 0.02;
  Offset at;
  for (int step = 0; step < kSteps; ++step) {
    const auto found = derivatives(window, y, x, at);
    const double yy = -found[2][0];
    const double xx = -found[0][2];
    double xy = -found[1][1];
    if (yy * xx <= 1.02 * xy * xy) xy = 0;  // a ridge: take each axis alone
    const auto solve = [&](double own, double other, double own_slope, double other_slope,
                           double& variance) {
      const double curvature = other > 0 ? own - xy * xy / other : own;
      variance = curvature > 1 / Peak::kNoCertainty ? 1 / curvature : Peak::kNoCertainty;
      return curvature > 0 ? (own_slope - (other > 0 ? xy / other * other_slope : 0)) / curvature
                           : 0;
    };
    const Offset move{solve(yy, xx, found[1][0], found[0][1], peak.variance.y),
                      solve(xx, yy, found[0][1], found[1][0], peak.variance.x)};
    at = {std::clamp(at.y + move.y, -kFarthest, +kFarthest),
          std::clamp(at.x + move.x, -kFarthest, +kFarthest)};
    peak.height = found[0][0];
    if (fabs(move.y) + fabs(move.x) < kSettled) break;
  }
  peak.lag = {peak.lag.y + at.y, peak.lag.x + at.x};
  const auto breadth = [&](double variance) {
    return variance < Peak::kNoCertainty ? std::max(peak.height * variance, 0.0) : 0;
  };
  peak.breadth = {breadth(peak.variance.y), breadth(peak.variance.x)};
}

}  // namespace peak_finding

template <class Window>
SIFFMOUNT_ANYWHERE Peak Peak::of(const Window& window) {
  const auto rows = static_cast<int>(window.shape(0));
  const auto columns = static_cast<int>(window.shape(1));
  int top_y = rows / 2;
  int top_x = columns / 2;
  float top = window(top_y, top_x);
  for (int y = kMargin; y < rows - kMargin; ++y) {
    for (int x = kMargin; x < columns - kMargin; ++x) {
      if (!(window(y, x) > top)) continue;
      top = window(y, x);
      top_y = y;
      top_x = x;
    }
  }
  const Offset unsure{kNoCertainty, kNoCertainty};
  if (!std::isfinite(top) || (top == window(0, 0) && top == window(0, 1) && top == window(1, 0)))
    return {{}, 0, unsure, {}, true};
  const int down = top_y - rows / 2;
  const int right = top_x - columns / 2;
  Peak peak{{static_cast<double>(down), static_cast<double>(right)}, 0, unsure, {}, false};
  peak_finding::refine(window, top_y, top_x, peak);

  double total = 0;
  Offset rivals;
  for (int y = kMargin; y < rows - kMargin; ++y) {
    for (int x = kMargin; x < columns - kMargin; ++x) {
      if (window(y, x) < top - kNegligible) continue;
      const double odds = expf(window(y, x) - top);
      const int squared_y = (y - top_y) * (y - top_y);
      const int squared_x = (x - top_x) * (x - top_x);
      total += odds;
      if (squared_y > 1 || squared_x > 1)
        rivals = {rivals.y + odds * squared_y, rivals.x + odds * squared_x};
    }
  }
  // An axis that is not searched leaves no doubt.
  peak.variance = {rows / 2 == kMargin ? 0 : peak.variance.y + rivals.y / total,
                   columns / 2 == kMargin ? 0 : peak.variance.x + rivals.x / total};
  return peak;
}

}  // namespace siffmount
