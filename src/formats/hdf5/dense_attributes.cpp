#include "formats/hdf5/dense_attributes.hpp"

#include "formats/hdf5/lookup3.hpp"
#include "runtime/cache.hpp"
#include "runtime/fail.hpp"

namespace siffmount::hdf5 {
namespace {

/// The heap is one row of equal blocks under one root, which its widest table allows up to 2 GiB.
constexpr Index kBlockSize = 16 * kKiB;
constexpr Index kLargestBlock = 64 * kKiB;
constexpr Index kWidestTable = 32768;
constexpr Index kHeapOffsetSize = 5;
/// The signature, the version, the heap's address, the block's offset and a checksum.
constexpr Index kBlockHeader = 4 + 1 + 8 + kHeapOffsetSize + 4;
constexpr Index kHeaderRoom = 256;

constexpr Index kNameIndexType = 8;
/// An object's place in the heap, its flags, its order of creation, and its name's hash.
constexpr Index kHeapIdSize = 8;
constexpr Index kRecordSize = kHeapIdSize + 1 + 4 + 4;
/// The signature, the version, the type and a checksum.
constexpr Index kNodeOverhead = 4 + 1 + 1 + 4;
/// Of the heap, the tree, and their blocks and nodes.
constexpr Index kVersion = 0;

std::string with_checksum(Packer& bytes) { return bytes.u32(lookup3(bytes.view())).take(); }

Index bytes_to_count(Index largest) {
  return (static_cast<Index>(std::bit_width(static_cast<std::uint64_t>(largest))) - 1) / 8 + 1;
}

struct HashedName {
  std::uint32_t hash;
  std::uint32_t attribute;
};

}  // namespace

DenseAttributeGroup::DenseAttributeGroup(Runtime& runtime, const Key& key, Index address,
                                         Contents contents)
    : runtime_(runtime),
      key_(key),
      contents_(std::move(contents)),
      slot_(std::ssize(attribute_body(contents_.widest, false))),
      per_block_((kBlockSize - kBlockHeader) / slot_),
      blocks_(ceil_div(contents_.count, per_block_)),
      table_width_(static_cast<Index>(
          std::bit_ceil(static_cast<std::uint64_t>(std::max<Index>(blocks_, 4))))),
      address_(address),
      heap_(address + kHeaderRoom),
      heap_root_(heap_ + kHeaderRoom),
      heap_blocks_(heap_root_ + round_up(kBlockHeader + 8 * table_width_, 8)),
      tree_(heap_blocks_ + blocks_ * kBlockSize),
      tree_nodes_(tree_ + kHeaderRoom) {
  if (table_width_ > kWidestTable)
    fail("an Imaris file is limited to {} timepoints; select a part, or use the TIFF",
         kWidestTable * per_block_);
  shape_tree();
}

void DenseAttributeGroup::shape_tree() {
  capacity_ = {(kNodeSize - kNodeOverhead) / kRecordSize};
  while (capacity_.back() < contents_.count) {
    const Index pointer = 8 + bytes_to_count(capacity_.front()) +
                          (capacity_.size() > 1 ? bytes_to_count(capacity_.back()) : 0);
    const Index records = (kNodeSize - kNodeOverhead - pointer) / (kRecordSize + pointer);
    capacity_.push_back((records + 1) * capacity_.back() + records);
  }
  nodes_ = {{0, contents_.count, std::ssize(capacity_) - 1}};
  for (std::size_t i = 0; i < nodes_.size() && nodes_[i].depth > 0; ++i) {
    nodes_[i].first_child = std::ssize(nodes_);
    nodes_[i].children =
        std::max<Index>(ceil_div(nodes_[i].total + 1, capacity_[nodes_[i].depth - 1] + 1), 2);
    const Node parent = nodes_[i];
    // One of the parent's own records follows each child but the last.
    const auto start = [&](Index child) {
      return parent.first + child * (parent.total + 1) / parent.children;
    };
    for (Index child = 0; child < parent.children; ++child)
      nodes_.push_back({start(child), start(child + 1) - start(child) - 1, parent.depth - 1});
  }
}

void DenseAttributeGroup::add_to(Runs& runs) const {
  runs.add(Run::of(address_, kHeaderRoom, 1, [this](Index) { return object_header(); }));
  runs.add(Run::of(heap_, kHeaderRoom, 1, [this](Index) { return heap_header(); }));
  runs.add(
      Run::of(heap_root_, heap_blocks_ - heap_root_, 1, [this](Index) { return heap_root(); }));
  runs.add(Run::of(heap_blocks_, kBlockSize, blocks_,
                   std::bind_front(&DenseAttributeGroup::heap_block, this)));
  runs.add(Run::of(tree_, kHeaderRoom, 1, [this](Index) { return tree_header(); }));
  runs.add(Run::of(tree_nodes_, kNodeSize, std::ssize(nodes_),
                   std::bind_front(&DenseAttributeGroup::tree_node, this)));
}

std::string DenseAttributeGroup::body(Index attribute) const {
  return attribute_body({contents_.name(attribute), contents_.text(attribute)}, false);
}

std::string DenseAttributeGroup::object_header() const {
  Packer messages;
  const auto add = [&](Index type, Packer& message) {
    messages.u8(type).u16(message.size()).u8(0).raw(message.view());
  };
  constexpr Index kLinkInfo = 0x02;
  constexpr Index kGroupInfo = 0x0A;
  constexpr Index kAttributeInfo = 0x15;
  // Each begins with version 0 and no flags.
  add(kLinkInfo, Packer().zeros(2).u64(kUndefined).u64(kUndefined));  // there are no links
  add(kGroupInfo, Packer().zeros(2));
  add(kAttributeInfo, Packer().zeros(2).u64(heap_).u64(tree_));
  Packer out;
  out.raw("OHDR").u8(2).u8(0);  // version 2, with a length of one byte and no times
  return with_checksum(out.u8(messages.size()).raw(messages.view()));
}

std::string DenseAttributeGroup::heap_header() const {
  constexpr Index kBlocksHaveChecksums = 2;
  constexpr Index kLargestObject = 4096;
  Packer out;
  out.raw("FRHP").u8(kVersion).u16(kHeapIdSize);
  out.u16(0);  // no filters
  out.u8(kBlocksHaveChecksums).u32(kLargestObject);
  out.u64(0).u64(kUndefined).u64(0).u64(kUndefined);        // no huge objects, and no free space
  out.u64(table_width_ * kBlockSize);                       // the space that the root spans
  out.u64(blocks_ * kBlockSize).u64(blocks_ * kBlockSize);  // what is allocated, and where it ends
  out.u64(contents_.count);
  out.zeros(32);  // the size and number of huge and of tiny objects
  out.u16(table_width_).u64(kBlockSize).u64(kLargestBlock).u16(8 * kHeapOffsetSize);
  out.u16(1).u64(heap_root_).u16(1);  // the root began with one row, and still has one
  return with_checksum(out);
}

std::string DenseAttributeGroup::heap_root() const {
  Packer out;
  out.raw("FHIB").u8(kVersion).u64(heap_).zeros(kHeapOffsetSize);
  for (Index block = 0; block < table_width_; ++block)
    out.u64(block < blocks_ ? heap_blocks_ + block * kBlockSize : kUndefined);
  return with_checksum(out);
}

std::string DenseAttributeGroup::heap_block(Index block) const {
  Packer out;
  out.raw("FHDB").u8(kVersion).u64(heap_).number(block * kBlockSize, kHeapOffsetSize).u32(0);
  for (Index i = block * per_block_; i < std::min((block + 1) * per_block_, contents_.count); ++i) {
    const std::string bytes = body(i);
    if (std::ssize(bytes) > slot_) throw std::logic_error("an attribute is larger than its slot");
    out.raw(bytes).zeros(slot_ - std::ssize(bytes));
  }
  std::string bytes = out.align(kBlockSize).take();
  return bytes.replace(kBlockHeader - 4, 4, Packer().u32(lookup3(bytes)).view());
}

std::string DenseAttributeGroup::tree_header() const {
  const Node& root = nodes_.front();
  Packer out;
  out.raw("BTHD").u8(kVersion).u8(kNameIndexType).u32(kNodeSize).u16(kRecordSize).u16(root.depth);
  out.u8(100).u8(40);  // libhdf5's percentages for splitting and merging nodes
  return with_checksum(out.u64(tree_nodes_).u16(root.own_records()).u64(root.total));
}

std::string DenseAttributeGroup::tree_node(Index number) const {
  const auto ranked =
      runtime_.cache().get(key_.with("hashed names"), Keep::long_term, 8 * contents_.count, [this] {
        auto names = runtime_.memory().allocate<HashedName>(contents_.count);
        for (Index i = 0; i < names.size(); ++i)
          names[i] = {lookup3(contents_.name(i)), static_cast<std::uint32_t>(i)};
        std::ranges::sort(names, [this](HashedName a, HashedName b) {
          return a.hash != b.hash ? a.hash < b.hash
                                  : contents_.name(a.attribute) < contents_.name(b.attribute);
        });
        return names;
      });
  const Node& node = nodes_[number];
  const std::span children = std::span(nodes_).subspan(node.first_child, node.children);
  Packer out;
  out.raw(node.depth == 0 ? "BTLF" : "BTIN").u8(kVersion).u8(kNameIndexType);
  for (Index i = 0; i < node.own_records(); ++i) {
    const auto [hash, attribute] =
        (*ranked)[node.depth == 0 ? node.first + i : children[i].first + children[i].total];
    const Index in_heap =
        attribute / per_block_ * kBlockSize + kBlockHeader + attribute % per_block_ * slot_;
    out.u8(0);  // the object lies in a block of the heap
    out.number(in_heap, kHeapOffsetSize).u16(std::ssize(body(attribute)));
    out.u8(0).u32(0xFFFF);  // no flags, and no order of creation
    out.u32(hash);
  }
  for (Index i = 0; i < node.children; ++i) {
    out.u64(tree_nodes_ + (node.first_child + i) * kNodeSize)
        .number(children[i].own_records(), bytes_to_count(capacity_.front()));
    if (node.depth > 1) out.number(children[i].total, bytes_to_count(capacity_[node.depth - 1]));
  }
  return with_checksum(out);
}

}  // namespace siffmount::hdf5
