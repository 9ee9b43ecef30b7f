#include "formats/pyramid_shape.hpp"

#include <bit>

namespace siffmount {
namespace {

/// The threshold in the vendor's format description. Its writer goes on to 524,288.
constexpr Index kMostVoxelsAtTop = 4'194'304;
constexpr Index kDeepestChunk = 16;
constexpr Index kLargestSlab = 4 * kMiB;

/// A power of two, which Imaris reads fastest, unless that pads the axis by more than an eighth.
Index chunk_side(Index length, Index usual) {
  const auto whole = static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(length)));
  const Index side = std::min(whole, usual);
  if (round_up(length, side) * 8 <= length * 9) return side;
  const Index pieces = ceil_div(length, usual);
  return pieces == 1 ? length : round_up(ceil_div(length, pieces), 2);
}

Extent3 usual_chunk(const Extent3& size, Index deepest) {
  if (size[0] == 1) return {1, chunk_side(size[1], 512), chunk_side(size[2], 1024)};
  // Whole rows are read and served without being cut up.
  if (size[0] < 16 && size[2] > 256 && size[2] <= 512)
    return {chunk_side(size[0], deepest), chunk_side(size[1], 128), chunk_side(size[2], 512)};
  return {chunk_side(size[0], deepest), chunk_side(size[1], 256), chunk_side(size[2], 256)};
}

}  // namespace

Extent3 imaris_chunk(const Shape& shape) {
  return usual_chunk({shape.z, shape.y, shape.x}, kDeepestChunk / 2);
}

std::vector<Level> pyramid_levels(const Shape& shape, PixelType type,
                                  const std::optional<Extent3>& wanted_chunk) {
  std::vector<Level> levels{{{shape.z, shape.y, shape.x}, {1, 1, 1}, {}, {}}};
  while (product(levels.back().size) > kMostVoxelsAtTop) {
    Level next = levels.back();
    const Index voxels = product(next.size);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const Index length = next.size[axis];
      next.shrink[axis] = length > 1 && 100 * length * length > voxels / length ? 2 : 1;
      next.size[axis] /= next.shrink[axis];
    }
    levels.push_back(next);
  }

  Extent3 chunk = wanted_chunk.value_or(usual_chunk(levels.front().size, kDeepestChunk));
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const bool halved =
        std::ranges::any_of(levels, [axis](const Level& level) { return level.shrink[axis] == 2; });
    if (halved && chunk[axis] < levels.front().size[axis]) chunk[axis] = round_up(chunk[axis], 2);
  }
  const Index across = std::max<Index>(kLargestSlab / (product(chunk) * size_of(type)), 1);
  for (Level& level : levels) {
    level.chunk = chunk;
    for (std::size_t axis = 0; axis < 3 && &level != &levels.front(); ++axis)
      level.chunk[axis] = std::min(chunk[axis], chunk_side(level.size[axis], kGiB));
    level.slab = {level.chunk[0], level.chunk[1],
                  level.chunk[2] * std::min(across, level.chunks()[2])};
  }
  return levels;
}

}  // namespace siffmount
