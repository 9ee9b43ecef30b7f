// Weights for blurring.
#pragma once

#include <cmath>
#include <numeric>
#include <vector>

#include "siffmount/index.hpp"

namespace siffmount {

/// An odd number of weights that reach three standard deviations each way, and add up to 1.
inline std::vector<float> gaussian_kernel(double sigma) {
  const auto reach = static_cast<Index>(std::ceil(3 * sigma));
  std::vector<float> kernel;
  for (Index i = -reach; i <= reach; ++i) {
    const double distance = static_cast<double>(i) / sigma;
    kernel.push_back(static_cast<float>(std::exp(-0.5 * distance * distance)));
  }
  const float total = std::accumulate(kernel.begin(), kernel.end(), 0.0F);
  for (float& weight : kernel) weight /= total;
  return kernel;
}

}  // namespace siffmount
