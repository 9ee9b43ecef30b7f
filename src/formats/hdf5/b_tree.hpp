// HDF5's version-1 B-trees, any node of which is made without the others.
#pragma once

#include "formats/hdf5/messages.hpp"
#include "formats/runs.hpp"

namespace siffmount::hdf5 {

/// A version-1 B-tree over `items` children, with every node but the last of a level full.
struct BTree {
  /// The key before child `item`, or after the last one. Only a leaf's keys describe the child.
  using KeyOf = std::function<std::string(Index item, bool describes_child)>;
  using AddressOf = std::function<Index(Index)>;

  /// libhdf5 always reads a whole node, however few children it has.
  Index node_size() const { return 24 + fan * 8 + (fan + 1) * key_size; }
  Index leaves() const { return std::max<Index>(ceil_div(items, fan), 1); }
  /// The size of the levels above the leaves, which lie together from `upper` on.
  Index upper_size() const;
  Index root(Index first_leaf, Index upper) const {
    return leaves() == 1 ? first_leaf : upper + upper_size() - node_size();
  }

  std::string leaf(Index number, const AddressOf& leaf_address, const AddressOf& item_address,
                   const KeyOf& key) const;
  void add_upper_levels(Runs& runs, Index upper, const AddressOf& leaf_address,
                        const KeyOf& key) const;

  Index type;  ///< 0 for a group's links, 1 for chunks
  Index fan;
  Index key_size;
  Index items;
};

}  // namespace siffmount::hdf5
