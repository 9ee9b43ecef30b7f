// A stack as the files of an OME-Zarr image.
#pragma once

#include "formats/pyramid.hpp"
#include "siffmount/virtual_file.hpp"

namespace siffmount {

/// A stack as OME-NGFF 0.5 on Zarr 3: T C Z Y X, uncompressed, with the pyramid of its Imaris file.
///
/// Chunks are gathered into shards of up to 256 MiB, so that a recording has few files. A shard
/// is at `LEVEL/c/T/C/Z/Y/X`, and exists only once it is asked for.
class ZarrImage {
 public:
  using ShardIndex = std::array<Index, 5>;

  explicit ZarrImage(StackPtr stack);

  Index levels() const { return std::ssize(pyramid_->levels()); }
  VirtualFilePtr group_json() const;
  std::string array_json(Index level) const;

  /// How many shards there are along each axis.
  ShardIndex shard_grid(Index level) const;
  VirtualFilePtr shard(Index level, const ShardIndex& index) const;

 private:
  /// In chunks.
  ShardIndex chunk_grid(Index level) const;
  ShardIndex shard_shape(Index level) const;

  std::shared_ptr<const Pyramid> pyramid_;
};

}  // namespace siffmount
