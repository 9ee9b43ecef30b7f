// Sets of pixels, as runs along rows.
#pragma once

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
