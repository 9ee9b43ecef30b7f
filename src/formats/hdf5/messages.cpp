#include "formats/hdf5/messages.hpp"

#include "runtime/text.hpp"

namespace siffmount::hdf5 {
namespace {

enum MessageType : std::uint8_t {
  kDataspace = 0x01,
  kDatatype = 0x03,
  kFillValue = 0x05,
  kLayout = 0x08,
  kFilters = 0x0B,
  kAttribute = 0x0C,
  kSymbolTable = 0x11
};

/// A datatype begins with its version, 1, in the upper four bits and its class in the lower.
enum TypeClass : std::uint8_t { kInteger = 0x10, kFloat = 0x11, kString = 0x13 };
enum LayoutClass : std::uint8_t { kContiguous = 1, kChunked = 2 };
constexpr Index kLayoutVersion = 3;
constexpr Index kAddressSize = 8;

/// Of version 1, in which each message is padded to eight bytes.
class ObjectHeader {
 public:
  ObjectHeader& add(MessageType type, std::string_view body) {
    messages_.u16(type).u16(round_up(std::ssize(body), 8));
    messages_.zeros(4);  // no flags
    messages_.raw(body).align(8);
    ++count_;
    return *this;
  }

  std::string take() {
    Packer out;
    out.u8(1).zeros(1);  // the version
    out.u16(count_);
    out.u32(1);  // links to it
    out.u32(messages_.size()).align(8);
    return out.raw(messages_.view()).take();
  }

 private:
  Packer messages_;
  Index count_ = 0;
};

std::string dataspace(const std::vector<Index>& shape) {
  Packer out;
  out.u8(1);  // the version
  out.u8(std::ssize(shape));
  out.zeros(6);  // no greatest lengths follow
  for (const Index length : shape) out.u64(length);
  return out.take();
}

std::string unsigned_type(Index size) {
  Packer out;
  out.u8(kInteger).zeros(3);  // little-endian, and with no sign
  out.u32(size);
  out.u16(0).u16(8 * size);  // the first bit that is used, and how many are
  return out.take();
}

/// IEEE 754 single precision.
std::string float_type() {
  Packer out;
  out.u8(kFloat);
  out.u8(0x20);         // little-endian, and the mantissa's first bit is implied
  out.u8(31).zeros(1);  // where the sign is
  out.u32(sizeof(float));
  out.u16(0).u16(32);  // the first bit that is used, and how many are
  out.u8(23).u8(8);    // the same for the exponent
  out.u8(0).u8(23);    // and for the mantissa
  out.u32(127);        // the exponent's bias
  return out.take();
}

/// Imaris stores a text as an array of strings of one ASCII character.
std::string character_type() { return Packer().u8(kString).zeros(3).u32(1).take(); }

/// libhdf5's defaults.
std::string default_fill(LayoutClass layout) {
  constexpr Index kAllocateLate = 2;
  constexpr Index kAllocateByChunk = 3;
  constexpr Index kFillIfSet = 2;
  Packer out;
  out.u8(2);  // the version
  out.u8(layout == kChunked ? kAllocateByChunk : kAllocateLate).u8(kFillIfSet);
  out.u8(1).u32(0);  // a value is defined, and is empty
  return out.take();
}

std::string gzip_filter() {
  constexpr Index kDeflate = 1;
  constexpr Index kOptional = 1;
  constexpr Index kVendorsLevel = 2;
  constexpr std::string_view kName = "deflate";
  Packer out;
  out.u8(1).u8(1).zeros(6);  // the version, and one filter
  out.u16(kDeflate).u16(std::ssize(kName) + 1).u16(kOptional);
  out.u16(1);  // parameters
  return out.raw(kName).zeros(1).u32(kVendorsLevel).align(8).take();
}

}  // namespace

std::string superblock(Index file_size) {
  Packer out;
  out.raw("\x89HDF\r\n\x1a\n");
  out.zeros(5);                                    // version 0 of every structure
  out.u8(kAddressSize).u8(kAddressSize).zeros(1);  // of addresses, and of lengths
  out.u16(kLinksInNode / 2).u16(kGroupFan / 2);
  out.u32(0);                          // no writer has it open
  out.u64(0).u64(kUndefined);          // the base address, and no list of free space
  out.u64(file_size).u64(kUndefined);  // and no driver's block
  out.u64(0).u64(kSuperblockSize);     // the root has no name, and its header follows
  return out.zeros(24).take();         // nothing of it is cached here
}

std::string attribute_body(const Attribute& attribute, bool padded) {
  const std::string type = attribute.is_count ? unsigned_type(4) : character_type();
  std::string value = attribute.is_count
                          ? Packer().u32(parse_integer(attribute.text).value_or(0)).take()
                          : attribute.text;
  if (value.empty()) value += '\0';
  const std::string space = dataspace({attribute.is_count ? 1 : std::ssize(value)});
  const Index step = padded ? 8 : 1;
  Packer out;
  out.u8(padded ? 1 : 3).zeros(1);  // the version, and no flags
  out.u16(std::ssize(attribute.name) + 1).u16(std::ssize(type)).u16(std::ssize(space));
  if (!padded) out.u8(0);  // the name is ASCII
  out.raw(attribute.name).zeros(1).align(step);
  return out.raw(type).align(step).raw(space).align(step).raw(value).take();
}

std::string group_header(Index tree, Index heap, const Attributes& attributes) {
  ObjectHeader header;
  header.add(kSymbolTable, Packer().u64(tree).u64(heap).view());
  for (const Attribute& attribute : attributes)
    header.add(kAttribute, attribute_body(attribute, true));
  return header.take();
}

std::string contiguous_header(const std::vector<Index>& shape, Index item_size, Index address) {
  const Index bytes = std::accumulate(shape.begin(), shape.end(), item_size, std::multiplies{});
  return ObjectHeader()
      .add(kDataspace, dataspace(shape))
      .add(kDatatype, unsigned_type(item_size))
      .add(kFillValue, default_fill(kContiguous))
      .add(kLayout, Packer().u8(kLayoutVersion).u8(kContiguous).u64(address).u64(bytes).view())
      .take();
}

std::string chunked_header(const Level& level, PixelType type, bool gzip, Index index_address) {
  const Extent3& chunk = level.chunk;
  const Extent3 grid = level.chunks();
  ObjectHeader header;
  header.add(kDataspace, dataspace({grid[0] * chunk[0], grid[1] * chunk[1], grid[2] * chunk[2]}));
  header.add(kDatatype, is_float(type) ? float_type() : unsigned_type(size_of(type)))
      .add(kFillValue, default_fill(kChunked));
  if (gzip) header.add(kFilters, gzip_filter());
  Packer layout;
  layout.u8(kLayoutVersion).u8(kChunked);
  layout.u8(4);  // a chunk's three sides, and then the size of an element
  layout.u64(index_address).u32(chunk[0]).u32(chunk[1]).u32(chunk[2]).u32(size_of(type));
  return header.add(kLayout, layout.view()).take();
}

}  // namespace siffmount::hdf5
