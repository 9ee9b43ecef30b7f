#include "analysis/registration/matching/peak.hpp"

#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "volume/gaussian.hpp"

namespace siffmount {
namespace {

Plane searched_part(const Plane& window) {
  return window.sub({Peak::kMargin, Peak::kMargin},
                    {window.shape(0) - 2 * Peak::kMargin, window.shape(1) - 2 * Peak::kMargin});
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

void add_neighbor_evidence(const Plane& neighbor, const Offset& spread, const Plane& window) {
  constexpr float kChanceOfJolt = 0.05F;
  const Plane odds(neighbor.shape());
  const Plane searched = searched_part(neighbor);
  float top = searched(0, 0);
  for (const Line<float> line : Lines(searched))
    line.for_each([&](float value) { top = std::max(top, value); });
  float total = 0;
  for_each_pair(searched, searched_part(odds), [&](float value, float& out) {
    total += out = value > top - Peak::kNegligible ? std::exp(value - top) : 0;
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
