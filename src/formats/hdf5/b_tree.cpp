#include "formats/hdf5/b_tree.hpp"

namespace siffmount::hdf5 {
namespace {

/// One level's nodes, each over `fan` children that stand for `span` items each.
struct TreeLevel {
  Index height, children, span;
  BTree::AddressOf own_address, child_address;
};

std::string tree_node(const BTree& tree, const TreeLevel& level, Index number,
                      const BTree::KeyOf& key) {
  const Index first = number * tree.fan;
  const Index end = std::min(first + tree.fan, level.children);
  Packer out;
  out.raw("TREE").u8(tree.type).u8(level.height).u16(end - first);
  out.u64(number > 0 ? level.own_address(number - 1) : kUndefined)
      .u64(end < level.children ? level.own_address(number + 1) : kUndefined);
  for (Index child = first; child < end; ++child)
    out.raw(key(child * level.span, level.height == 0)).u64(level.child_address(child));
  return out.raw(key(std::min(end * level.span, tree.items), false)).take();
}

}  // namespace

Index BTree::upper_size() const {
  Index total = 0;
  for (Index nodes = leaves(); nodes > 1; total += nodes) nodes = ceil_div(nodes, fan);
  return total * node_size();
}

std::string BTree::leaf(Index number, const AddressOf& leaf_address, const AddressOf& item_address,
                        const KeyOf& key) const {
  return tree_node(*this, {0, items, 1, leaf_address, item_address}, number, key);
}

void BTree::add_upper_levels(Runs& runs, Index upper, const AddressOf& leaf_address,
                             const KeyOf& key) const {
  TreeLevel level{1, leaves(), fan, {}, leaf_address};
  while (level.children > 1) {
    const Index nodes = ceil_div(level.children, fan);
    level.own_address = [upper, size = node_size()](Index node) { return upper + node * size; };
    runs.add(Run::of(upper, node_size(), nodes, [tree = *this, level, key](Index node) {
      return tree_node(tree, level, node, key);
    }));
    upper += nodes * node_size();
    level = {level.height + 1, nodes, level.span * fan, {}, level.own_address};
  }
}

}  // namespace siffmount::hdf5
