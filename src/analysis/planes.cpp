#include "analysis/planes.hpp"

#include "volume/gaussian.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// Weights for the values from `first` places away onwards.
struct Taps {
  Index first;
  std::vector<float> weights;
};

Taps gaussian_taps(double sigma) {
  std::vector<float> weights = gaussian_kernel(sigma);
  return {-std::ssize(weights) / 2, std::move(weights)};
}

/// Catmull-Rom.
Taps cubic_taps(double offset) {
  const double whole = std::floor(offset);
  const auto u = static_cast<float>(offset - whole);
  return {static_cast<Index>(whole) - 1,
          {((-0.5F * u + 1) * u - 0.5F) * u, (1.5F * u - 2.5F) * u * u + 1,
           ((-1.5F * u + 2) * u + 0.5F) * u, (0.5F * u - 0.5F) * u * u}};
}

Plane filtered(Runtime& runtime, const Plane& image, const Taps& down, const Taps& across,
               bool repeats_edges) {
  const auto [height, width] = image.shape();
  const Index margin = std::abs(across.first) + std::ssize(across.weights);
  std::vector<float> line(width + 2 * margin);
  std::vector<simd::Term> rows;
  std::vector<simd::Term> columns;
  for (Index i = 0; i < std::ssize(across.weights); ++i)
    columns.push_back({&line[margin + across.first + i], across.weights[i]});
  Plane result = allocate_volume<float, 2>(runtime, image.shape());
  for (Index y = 0; y < height; ++y) {
    rows.clear();
    for (Index i = 0; i < std::ssize(down.weights); ++i) {
      const Index row = std::clamp<Index>(y + down.first + i, 0, height - 1);
      if (repeats_edges || row == y + down.first + i)
        rows.push_back({&image(row, 0), down.weights[i]});
    }
    simd::weighted_sum(rows, width, &line[margin]);
    if (repeats_edges) {
      std::fill_n(line.begin(), margin, line[margin]);
      std::fill_n(line.end() - margin, margin, line[margin + width - 1]);
    }
    simd::weighted_sum(columns, width, &result(y, 0));
  }
  return result;
}

}  // namespace

Plane zero_plane(Runtime& runtime, const Plane::Extent& shape) {
  Plane plane = allocate_volume<float, 2>(runtime, shape);
  std::ranges::fill(values_of(plane), 0.0F);
  return plane;
}

Plane blurred(Runtime& runtime, const Plane& image, const Offset& sigma) {
  return filtered(runtime, image, gaussian_taps(sigma.y), gaussian_taps(sigma.x), false);
}

Plane sampled_at(Runtime& runtime, const Plane& image, const Offset& by) {
  return filtered(runtime, image, cubic_taps(by.y), cubic_taps(by.x), true);
}

}  // namespace siffmount
