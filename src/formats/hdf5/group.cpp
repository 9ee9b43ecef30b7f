#include "formats/hdf5/group.hpp"

#include <fmt/format.h>

namespace siffmount::hdf5 {
namespace {

/// Room for the longest name, "ResolutionLevel NN", in steps of eight bytes.
constexpr Index kNameSlot = 24;
constexpr Index kHeapHeader = 32;
/// A link is its name's offset, its address, and a cache that we leave empty.
constexpr Index kLinkCache = 24;
constexpr Index kSymbolNode = 8 + kLinksInNode * (16 + kLinkCache);
constexpr Index kSymbolNodeVersion = 1;
constexpr Index kGroupTree = 0;
constexpr Index kGroupKeySize = 8;
constexpr Index kNoFreeBlock = 1;

/// Among the numbers below `count` sorted as text, where 10 comes before 2, the one of this rank.
Index number_of_rank(Index rank, Index count) {
  if (rank == 0) return 0;
  Index number = 1;
  for (--rank; rank > 0;) {
    Index with_prefix = 0;
    for (Index low = number, high = number + 1; low < count; low *= 10, high *= 10)
      with_prefix += std::min(high, count) - low;
    if (with_prefix <= rank) {
      rank -= with_prefix;
      ++number;
    } else {
      --rank;
      number *= 10;
    }
  }
  return number;
}

}  // namespace

Links sorted_links(std::vector<Link> links) {
  std::ranges::sort(links, {}, &Link::name);
  return [links = std::move(links)](Index rank) { return links[rank]; };
}

Links numbered_links(std::string prefix, Index count, std::function<Index(Index)> address) {
  return [prefix = std::move(prefix), count, address = std::move(address)](Index rank) {
    const Index number = number_of_rank(rank, count);
    return Link{fmt::format("{} {}", prefix, number), address(number)};
  };
}

Group::Group(Index links, const Attributes& widest)
    : links_(links),
      tree_{kGroupTree, kGroupFan, kGroupKeySize, ceil_div(links, kLinksInNode)},
      heap_(std::ssize(group_header(0, 0, widest))),
      symbols_(heap_ + kHeapHeader + kNameSlot * (links + 1)),
      leaves_(symbols_ + tree_.items * kSymbolNode),
      upper_(leaves_ + tree_.leaves() * tree_.node_size()) {}

void Group::add_to(Runs& runs, Index address, const Links& links,
                   const std::function<Attributes()>& attributes) const {
  const Index count = links_;
  const Index heap = address + heap_;
  const Index root = tree_.root(address + leaves_, address + upper_);
  runs.add(Run::of(address, heap_, 1, [=](Index) {
    return group_header(root, heap, attributes ? attributes() : Attributes());
  }));
  runs.add(Run::of(heap, kHeapHeader, 1, [=](Index) {
    return Packer()
        .raw("HEAP")
        .zeros(4)  // version 0
        .u64(kNameSlot * (count + 1))
        .u64(kNoFreeBlock)
        .u64(heap + kHeapHeader)
        .take();
  }));
  // The heap's first slot holds the empty name, which is every tree's first key.
  runs.add(Run::of(heap + kHeapHeader + kNameSlot, kNameSlot, count,
                   [=](Index rank) { return links(rank).name; }));
  runs.add(Run::of(address + symbols_, kSymbolNode, tree_.items, [=](Index node) {
    const Index end = std::min((node + 1) * kLinksInNode, count);
    Packer out;
    out.raw("SNOD").u8(kSymbolNodeVersion).zeros(1).u16(end - node * kLinksInNode);
    for (Index rank = node * kLinksInNode; rank < end; ++rank)
      out.u64(kNameSlot * (rank + 1)).u64(links(rank).address).zeros(kLinkCache);
    return out.take();
  }));

  const BTree::KeyOf key = [=](Index node, bool) {
    return Packer().u64(kNameSlot * std::min(node * kLinksInNode, count)).take();
  };
  const BTree::AddressOf leaf = [first = address + leaves_, size = tree_.node_size()](
                                    Index number) { return first + number * size; };
  runs.add(Run::of(leaf(0), tree_.node_size(), tree_.leaves(),
                   [=, tree = tree_, first = address + symbols_](Index number) {
                     return tree.leaf(
                         number, leaf, [=](Index node) { return first + node * kSymbolNode; }, key);
                   }));
  tree_.add_upper_levels(runs, address + upper_, leaf, key);
}

}  // namespace siffmount::hdf5
