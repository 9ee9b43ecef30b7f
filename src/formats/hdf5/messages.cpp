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

class ObjectHeader {
 public:
  ObjectHeader& add(MessageType type, std::string_view body) {
    messages_.u16(type).u16(round_up(std::ssize(body), 8)).zeros(4).raw(body).align(8);
    ++count_;
    return *this;
  }
  std::string take() {
    return Packer()
        .u8(1)
        .zeros(1)
        .u16(count_)
        .u32(1)
        .u32(messages_.size())
        .zeros(4)
        .raw(messages_.view())
        .take();
  }

 private:
  Packer messages_;
  Index count_ = 0;
};

std::string dataspace(const std::vector<Index>& shape) {
  Packer out;
  out.u8(1).u8(std::ssize(shape)).zeros(6);
  for (const Index length : shape) out.u64(length);
  return out.take();
}

std::string unsigned_type(Index size) {
  return Packer().u8(0x10).zeros(3).u32(size).u16(0).u16(8 * size).take();
}

/// IEEE 754 single precision: where the sign, the exponent and the mantissa are, and the bias.
std::string float_type() {
  return Packer()
      .u8(0x11)
      .u8(0x20)
      .u8(31)
      .u8(0)
      .u32(4)
      .u16(0)
      .u16(32)
      .u8(23)
      .u8(8)
      .u8(0)
      .u8(23)
      .u32(127)
      .take();
}

/// No fill value of our own, with libhdf5's default times for allocating and filling.
std::string default_fill(bool chunked) {
  return Packer().u8(2).u8(chunked ? 3 : 2).u8(2).u8(1).u32(0).take();
}

}  // namespace

std::string superblock(Index file_size) {
  return Packer()
      .raw("\x89HDF\r\n\x1a\n")
      .zeros(5)
      .u8(8)
      .u8(8)
      .zeros(1)
      .u16(kLinksInNode / 2)
      .u16(kGroupFan / 2)
      .u32(0)
      .u64(0)
      .u64(kUndefined)
      .u64(file_size)
      .u64(kUndefined)
      .u64(0)
      .u64(kSuperblockSize)
      .zeros(24)
      .take();
}

std::string attribute_body(const Attribute& attribute, bool padded) {
  const std::string type =
      attribute.is_count ? unsigned_type(4) : Packer().u8(0x13).zeros(3).u32(1).take();
  std::string value = attribute.is_count
                          ? Packer().u32(parse_integer(attribute.text).value_or(0)).take()
                          : attribute.text;
  if (value.empty()) value += '\0';
  const std::string space = dataspace({attribute.is_count ? 1 : std::ssize(value)});
  const Index step = padded ? 8 : 1;
  Packer out;
  out.u8(padded ? 1 : 3)
      .zeros(1)
      .u16(std::ssize(attribute.name) + 1)
      .u16(std::ssize(type))
      .u16(std::ssize(space))
      .zeros(padded ? 0 : 1);
  return out.raw(attribute.name)
      .zeros(1)
      .align(step)
      .raw(type)
      .align(step)
      .raw(space)
      .align(step)
      .raw(value)
      .take();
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
      .add(kFillValue, default_fill(false))
      .add(kLayout, Packer().u8(3).u8(1).u64(address).u64(bytes).view())
      .take();
}

std::string chunked_header(const Level& level, PixelType type, bool gzip, Index index_address) {
  const Extent3& chunk = level.chunk;
  const Extent3 grid = level.chunks();
  ObjectHeader header;
  header.add(kDataspace, dataspace({grid[0] * chunk[0], grid[1] * chunk[1], grid[2] * chunk[2]}));
  header.add(kDatatype, is_float(type) ? float_type() : unsigned_type(size_of(type)))
      .add(kFillValue, default_fill(true));
  // One optional filter, deflate, with the vendor's level as its one parameter.
  if (gzip)
    header.add(kFilters, Packer()
                             .u8(1)
                             .u8(1)
                             .zeros(6)
                             .u16(1)
                             .u16(8)
                             .u16(1)
                             .u16(1)
                             .raw("deflate")
                             .zeros(1)
                             .u32(2)
                             .zeros(4)
                             .view());
  return header
      .add(kLayout, Packer()
                        .u8(3)
                        .u8(2)
                        .u8(4)
                        .u64(index_address)
                        .u32(chunk[0])
                        .u32(chunk[1])
                        .u32(chunk[2])
                        .u32(size_of(type))
                        .view())
      .take();
}

}  // namespace siffmount::hdf5
