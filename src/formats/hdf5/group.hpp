// HDF5's symbol-table groups, any byte of which is made without the others.
#pragma once

#include "formats/hdf5/b_tree.hpp"

namespace siffmount::hdf5 {

struct Link {
  std::string name;  ///< at most 23 bytes
  Index address;
};

/// The link of each rank, in the order of `strcmp`.
using Links = std::function<Link(Index rank)>;

Links sorted_links(std::vector<Link> links);

/// "prefix 0" to "prefix count-1", with no list of them ever held.
Links numbered_links(std::string prefix, Index count, std::function<Index(Index number)> address);

/// A symbol-table group, as runs of fixed-size records: header, name heap, symbol nodes, B-tree.
class Group {
 public:
  /// The header has room for `widest`: attributes as long as any that it will be given.
  Group(Index links, const Attributes& widest = {});

  Index size() const { return upper_ + tree_.upper_size(); }

  /// `attributes` is called only when the header is read.
  void add_to(Runs& runs, Index address, const Links& links,
              const std::function<Attributes()>& attributes = {}) const;

 private:
  Index links_;
  BTree tree_;
  /// From the group's own address.
  Index heap_, symbols_, leaves_, upper_;
};

}  // namespace siffmount::hdf5
