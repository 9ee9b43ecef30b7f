// Sets of pixels, as runs along rows.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "siffmount/index.hpp"

namespace siffmount {

/// Neighbouring pixels in one row: from `left` up to, and not including, `right`.
struct PixelRun {
  std::int32_t z, y, left, right;

  static PixelRun of(Index z, Index y, Index left, Index right) {
    return {static_cast<std::int32_t>(z), static_cast<std::int32_t>(y),
            static_cast<std::int32_t>(left), static_cast<std::int32_t>(right)};
  }
};

/// A named set of pixels, in one plane or several.
struct Region {
  std::string name;
  std::vector<PixelRun> runs;
  std::vector<float>
      weights{};  ///< of each pixel in the order of the runs; empty if all count alike

  Index area() const {
    Index pixels = 0;
    for (const PixelRun& run : runs) pixels += run.right - run.left;
    return pixels;
  }

  /// y and x, without the weights.
  std::array<double, 2> centroid() const {
    std::array<Index, 2> doubled{};
    for (const PixelRun& run : runs) {
      const Index length = run.right - run.left;
      doubled = {doubled[0] + 2 * length * run.y, doubled[1] + length * (run.left + run.right - 1)};
    }
    const auto pixels = static_cast<double>(2 * area());
    return {static_cast<double>(doubled[0]) / pixels, static_cast<double>(doubled[1]) / pixels};
  }

  /// Pixels must be added in raster order.
  void add(Index z, Index y, Index x) {
    if (!runs.empty() && runs.back().z == z && runs.back().y == y && runs.back().right == x) {
      ++runs.back().right;
    } else {
      runs.push_back(PixelRun::of(z, y, x, x + 1));
    }
  }
};

}  // namespace siffmount
