// Where one timepoint's chunks, indexes and histograms lie in a virtual Imaris file.
#pragma once

#include "formats/hdf5/b_tree.hpp"
#include "formats/imaris/description.hpp"

namespace siffmount {

/// More than the kernel reads ahead. Such a gap keeps a cheap read from starting costly work.
inline constexpr Index kReadAheadGap = 1 * kMiB;

/// The part of a virtual Imaris file that depends on the values of one timepoint and channel.
///
/// For each level: chunks in groups of 64, each group followed by its leaf of the chunk index,
/// then the rest of the index, then the histograms. So a copy never has to look back. With gzip
/// each chunk has a slot of the worst-case size, and the index gives its true length.
class VolumeZone {
 public:
  /// Addresses count from the zone's start.
  struct LevelPlan {
    hdf5::BTree tree;
    Index slot;   ///< for one chunk
    Index group;  ///< 64 slots and a leaf
    Index chunks, upper_index, histogram, fine_histogram;

    Index chunk_address(Index number) const {
      return chunks + number / tree.fan * group + number % tree.fan * slot;
    }
    Index leaf_address(Index number) const {
      return chunk_address(std::min((number + 1) * tree.fan, tree.items) - 1) + slot;
    }
    Index index_root() const { return tree.root(leaf_address(0), upper_index); }
  };

  VolumeZone(const ImarisDescription& description, bool gzip);

  Index size() const { return size_; }
  const LevelPlan& level(Index number) const { return levels_[number]; }

  /// Adds the zone of one volume, which starts at `address`.
  void add_to(Runs& runs, Index t, Index c, Index address) const;

 private:
  Run chunk_run(const Pyramid::Place& volume, Index group, Index address) const;
  std::string chunk_key(Pyramid::Place volume, Index number, bool describes_chunk) const;
  std::shared_ptr<const Bytes> compressed(const Pyramid::Place& chunk) const;

  const ImarisDescription& description_;
  const Pyramid& pyramid_;
  bool gzip_;
  std::vector<LevelPlan> levels_;
  Index size_ = 0;
};

/// One chunk of a slab as a zlib stream.
Bytes compress_chunk(const Pyramid& pyramid, const Pyramid::Slab& slab,
                     const Pyramid::Place& chunk);

}  // namespace siffmount
