// The sizes of a pyramid's levels and chunks.
#pragma once

#include <optional>
#include <vector>

#include "siffmount/stack.hpp"

namespace siffmount {

/// Sizes and positions in (Z, Y, X).
using Extent3 = std::array<Index, 3>;

constexpr Index product(const Extent3& extent) { return extent[0] * extent[1] * extent[2]; }

/// The position of item `number` in a grid, and back.
constexpr Extent3 unravel(Index number, const Extent3& grid) {
  return {number / (grid[1] * grid[2]), number / grid[2] % grid[1], number % grid[2]};
}
constexpr Index ravel(const Extent3& at, const Extent3& grid) {
  return (at[0] * grid[1] + at[1]) * grid[2] + at[2];
}

/// One resolution of a volume.
struct Level {
  Extent3 size;
  Extent3 shrink;  ///< 1 or 2: how many voxels of the finer level make one of this
  Extent3 chunk;
  Extent3 slab;  ///< whole chunks side by side in x, which are computed together

  Extent3 chunks() const {
    return {ceil_div(size[0], chunk[0]), ceil_div(size[1], chunk[1]), ceil_div(size[2], chunk[2])};
  }
  Extent3 slabs() const {
    return {ceil_div(size[0], slab[0]), ceil_div(size[1], slab[1]), ceil_div(size[2], slab[2])};
  }
  Index chunks_in_slab() const { return slab[2] / chunk[2]; }
};

/// As shallow as the vendor's, since Bio-Formats unpacks whole chunks for each plane that it shows.
Extent3 imaris_chunk(const Shape& shape);

/// The levels by Imaris's rule, finest first. Each slab lies within one slab of the next level,
/// so a wanted chunk side that is odd grows by one where that needs it.
std::vector<Level> pyramid_levels(const Shape& shape, PixelType type,
                                  const std::optional<Extent3>& wanted_chunk);

}  // namespace siffmount
