#include "analysis/registration/matching/peak.hpp"

#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "volume/gaussian.hpp"

namespace siffmount {
namespace {

constexpr Index kMargin = TileShape::kMargin;
constexpr Index kTaps = 2 * kMargin + 1;
/// Lags this much less likely than the best, in natural logarithms, count for nothing.
constexpr float kNegligible = 14;
constexpr double kNoCertainty = 1e6;

using Taps = std::array<double, kTaps>;

/// Row k gives the coefficient of u^k in the polynomial through seven samples at -3 ... 3.
constexpr std::array<Taps, kTaps> polynomial_fit() {
  std::array<Taps, kTaps> fit{};
  for (Index node = 0; node < kTaps; ++node) {
    Taps basis{1};
    for (Index other = 0; other < kTaps; ++other) {
      if (other == node) continue;
      for (Index k = kTaps - 1; k >= 0; --k)
        basis[k] = ((k > 0 ? basis[k - 1] : 0) - basis[k] * to_double(other - kMargin)) /
                   to_double(node - other);
    }
    for (Index k = 0; k < kTaps; ++k) fit[k][node] = basis[k];
  }
  return fit;
}

/// The samples' weights for the polynomial's value, slope and curvature at `u`.
std::array<Taps, 3> weights_at(double u) {
  static constexpr std::array<Taps, kTaps> kFit = polynomial_fit();
  std::array<Taps, 3> weights{};
  for (Index k = kTaps - 1; k >= 0; --k) {
    for (Index node = 0; node < kTaps; ++node) {
      weights[2][node] = weights[2][node] * u + 2 * weights[1][node];
      weights[1][node] = weights[1][node] * u + weights[0][node];
      weights[0][node] = weights[0][node] * u + kFit[k][node];
    }
  }
  return weights;
}

/// Newton's method on the polynomial. A parabola would pull the peak towards whole samples.
void refine(const Plane& window, Index y, Index x, Peak& peak) {
  constexpr int kSteps = 4;
  // In samples: further than this, another sample would be the top; and a step that is too small
  // to matter.
  constexpr double kFarthest = 0.75;
  constexpr double kSettled = 0.02;
  Offset at;
  for (int step = 0; step < kSteps; ++step) {
    const auto down = weights_at(at.y);
    const auto across = weights_at(at.x);
    std::array<Taps, 3> rows{};
    for (Index i = 0; i < kTaps; ++i) {
      const float* values = &window(y - kMargin + i, x - kMargin);
      for (std::size_t order = 0; order < 3; ++order)
        rows[order][i] =
            std::inner_product(across[order].begin(), across[order].end(), values, 0.0);
    }
    const auto derivative = [&](std::size_t in_y, std::size_t in_x) {
      return std::inner_product(down[in_y].begin(), down[in_y].end(), rows[in_x].begin(), 0.0);
    };
    const double yy = -derivative(2, 0);
    const double xx = -derivative(0, 2);
    double xy = -derivative(1, 1);
    if (yy * xx <= 1.02 * xy * xy) xy = 0;  // a ridge: take each axis alone
    const auto solve = [&](double own, double other, double own_slope, double other_slope,
                           double& variance) {
      const double curvature = other > 0 ? own - xy * xy / other : own;
      variance = curvature > 1 / kNoCertainty ? 1 / curvature : kNoCertainty;
      return curvature > 0 ? (own_slope - (other > 0 ? xy / other * other_slope : 0)) / curvature
                           : 0;
    };
    const Offset move{solve(yy, xx, derivative(1, 0), derivative(0, 1), peak.variance.y),
                      solve(xx, yy, derivative(0, 1), derivative(1, 0), peak.variance.x)};
    at = {std::clamp(at.y + move.y, -kFarthest, kFarthest),
          std::clamp(at.x + move.x, -kFarthest, kFarthest)};
    peak.height = derivative(0, 0);
    if (std::abs(move.y) + std::abs(move.x) < kSettled) break;
  }
  peak.lag = {peak.lag.y + at.y, peak.lag.x + at.x};
  const auto breadth = [&](double variance) {
    return variance < kNoCertainty ? std::max(peak.height * variance, 0.0) : 0;
  };
  peak.breadth = {breadth(peak.variance.y), breadth(peak.variance.x)};
}

Plane searched_part(const Plane& window) {
  return window.sub({kMargin, kMargin},
                    {window.shape(0) - 2 * kMargin, window.shape(1) - 2 * kMargin});
}

/// Convolves along the last axis with a Gaussian, and returns the result transposed.
Plane blurred_and_turned(const Plane& image, double sigma) {
  const std::vector<float> kernel = gaussian_kernel(sigma);
  const Index reach = std::ssize(kernel) / 2;
  Plane result({image.shape(1), image.shape(0)});
  for (Index y = 0; y < image.shape(0); ++y) {
    for (Index x = 0; x < image.shape(1); ++x) {
      const float value = image(y, x);
      if (value == 0) continue;
      for (Index to = std::max<Index>(x - reach, 0); to <= std::min(x + reach, image.shape(1) - 1);
           ++to)
        result(to, y) += value * kernel[to - x + reach];
    }
  }
  return result;
}

}  // namespace

Peak Peak::of(const Plane& window) {
  const Plane searched = searched_part(window);
  const Index center_y = searched.shape(0) / 2;
  const Index center_x = searched.shape(1) / 2;
  Index top_y = center_y;
  Index top_x = center_x;
  float top = searched(top_y, top_x);
  for (Index y = 0; y < searched.shape(0); ++y) {
    const float* row = &searched(y, 0);
    for (Index x = 0; x < searched.shape(1); ++x) {
      if (row[x] > top) std::tie(top, top_y, top_x) = std::tuple(row[x], y, x);
    }
  }
  Peak peak{{to_double(top_y - center_y), to_double(top_x - center_x)},
            0,
            {kNoCertainty, kNoCertainty},
            {},
            false};
  peak.is_flat =
      !std::isfinite(top) || (top == window(0, 0) && top == window(0, 1) && top == window(1, 0));
  if (peak.is_flat) return {{}, 0, peak.variance, {}, true};
  refine(window, top_y + kMargin, top_x + kMargin, peak);

  double total = 0;
  Offset rivals;
  for (Index y = 0; y < searched.shape(0); ++y) {
    const float* row = &searched(y, 0);
    for (Index x = 0; x < searched.shape(1); ++x) {
      if (row[x] < top - kNegligible) continue;
      const double odds = std::exp(row[x] - top);
      total += odds;
      if (std::max(std::abs(y - top_y), std::abs(x - top_x)) > 1)
        rivals = {rivals.y + odds * to_double((y - top_y) * (y - top_y)),
                  rivals.x + odds * to_double((x - top_x) * (x - top_x))};
    }
  }
  // An axis that is not searched leaves no doubt.
  peak.variance = {center_y == 0 ? 0 : peak.variance.y + rivals.y / total,
                   center_x == 0 ? 0 : peak.variance.x + rivals.x / total};
  return peak;
}

void add_neighbor_evidence(const Plane& neighbor, const Offset& spread, const Plane& window) {
  constexpr float kChanceOfJolt = 0.05F;
  const Plane odds(neighbor.shape());
  const Plane searched = searched_part(neighbor);
  float top = searched(0, 0);
  for (const Line<float> line : Lines(searched))
    line.for_each([&](float value) { top = std::max(top, value); });
  float total = 0;
  for_each_pair(searched, searched_part(odds), [&](float value, float& out) {
    total += out = value > top - kNegligible ? std::exp(value - top) : 0;
  });
  if (!(total > 0)) return;
  const float anywhere = kChanceOfJolt / static_cast<float>(searched.size());
  for_each_pair(blurred_and_turned(blurred_and_turned(odds, spread.x), spread.y), window,
                [&](float near, float& value) { value += std::log(near / total + anywhere); });
}

void add_pull_to_center(const Offset& spread, const Plane& window) {
  for (Index y = 0; y < window.shape(0); ++y) {
    for (Index x = 0; x < window.shape(1); ++x) {
      const Index down = y - window.shape(0) / 2;
      const Index right = x - window.shape(1) / 2;
      const double squared =
          std::pow(to_double(down) / spread.y, 2) + std::pow(to_double(right) / spread.x, 2);
      window(y, x) -=
          static_cast<float>(3 * std::log1p(squared / 4));  // Student's t, 4 degrees of freedom
    }
  }
}

}  // namespace siffmount
