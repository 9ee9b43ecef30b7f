// The voxels of a stack at every resolution, for Imaris and OME-Zarr.
#pragma once

#include "formats/histogram.hpp"
#include "formats/pyramid_shape.hpp"
#include "formats/runs.hpp"
#include "runtime/cache.hpp"

namespace siffmount {

/// A stack at falling resolutions, in chunks, computed a slab at a time.
///
/// A coarser voxel is the mean of its parents, summed in float32 and truncated, as Imaris's writer
/// has it. Each slab leaves a digest behind, so that going through the levels in order reads the
/// stack once, for as long as the digests fit in memory.
class Pyramid {
 public:
  /// Where a slab or a chunk is; `at` counts slabs or chunks.
  struct Place {
    Index t, c, level;
    Extent3 at;
  };
  /// What later steps need of a slab.
  struct Digest {
    Block reduced;  ///< its part of the next level
    Buffer<std::uint64_t> histogram;
  };
  struct Slab {
    Block voxels;  ///< packed, with no padding
    std::shared_ptr<const Digest> digest;
  };
  using ScaleOfChannel = std::function<HistogramScale(Index)>;

  /// Without `scale`, no histogram is counted. `scale_key` stands for it.
  Pyramid(StackPtr stack, const std::optional<Extent3>& chunk, ScaleOfChannel scale = {},
          const Key& scale_key = {});

  const Stack& stack() const { return *stack_; }
  const std::vector<Level>& levels() const { return levels_; }
  Index chunk_bytes(Index level) const {
    return product(levels_[level].chunk) * size_of(stack_->type());
  }
  Key key_of(std::string_view what, const Place& place) const;

  std::shared_ptr<const Slab> slab(const Place& place) const;

  Place slab_of(const Place& chunk) const;

  /// Chunks that follow each other in a file, uncompressed. The pyramid must outlive them.
  Run chunks(Index address, Index count, const std::function<Place(Index)>& place) const;

  /// A chunk's bytes from `offset` on, with zeros where it reaches past the volume.
  void read_chunk(const Slab& slab, const Place& chunk, Index offset,
                  std::span<std::byte> out) const;

  /// Of a whole volume at one level.
  Buffer<std::uint64_t> histogram(Index t, Index c, Index level) const;

 private:
  Extent3 size_of_slab(const Place& place) const;
  Slab make_slab(const Place& place) const;
  void gather(const Place& place, const Block& voxels) const;
  std::shared_ptr<const Digest> digest(const Place& place) const;

  StackPtr stack_;
  std::vector<Level> levels_;
  ScaleOfChannel scale_;
  Key key_;
  Keep digests_;
};

}  // namespace siffmount
