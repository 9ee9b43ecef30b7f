// An HDF5 group with more attributes than its header can hold.
#pragma once

#include "formats/hdf5/messages.hpp"
#include "formats/runs.hpp"

namespace siffmount::hdf5 {

/// A group with no members and very many attributes: a fractal heap holds them, and a version-2
/// B-tree finds them by the hash of their names. An old-style header would be searched by
/// scanning, and cannot count past 65,535.
class DenseAttributeGroup {
 public:
  struct Contents {
    Index count;
    /// Must be cheap, as all names are hashed to build the tree.
    std::function<std::string(Index)> name;
    std::function<std::string(Index)> text;
    /// No attribute's name and text are longer than these.
    Attribute widest;
  };

  /// `key` stands for the names. The group must outlive the runs that it is added to.
  DenseAttributeGroup(Runtime& runtime, const Key& key, Index address, Contents contents);

  Index end() const { return tree_nodes_ + std::ssize(nodes_) * kNodeSize; }
  void add_to(Runs& runs) const;

 private:
  static constexpr Index kNodeSize = 2048;

  /// A subtree: its records by rank, and its children among the nodes.
  struct Node {
    Index first, total, depth;
    Index first_child = 0, children = 0;

    Index own_records() const { return depth == 0 ? total : children - 1; }
  };

  void shape_tree();
  std::string body(Index attribute) const;
  std::string object_header() const;
  std::string heap_header() const;
  std::string heap_root() const;
  std::string heap_block(Index block) const;
  std::string tree_header() const;
  std::string tree_node(Index number) const;

  Runtime& runtime_;
  Key key_;
  Contents contents_;
  Index slot_, per_block_, blocks_, table_width_;
  Index address_, heap_, heap_root_, heap_blocks_, tree_, tree_nodes_;
  std::vector<Index> capacity_;  ///< by depth: the most records under one node
  std::vector<Node> nodes_;
};

}  // namespace siffmount::hdf5
