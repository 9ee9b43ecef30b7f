#include "formats/deflate.hpp"

#include <isa-l/igzip_lib.h>

#include "runtime/fail.hpp"

namespace siffmount {

Index deflate_bound(Index size) {
  // What does not compress is stored, with five bytes for each block and six for the stream.
  return size + 5 * ceil_div(size, 65535) + 64;
}

Bytes deflate(Memory& memory, std::span<const std::byte> data) {
  const auto state = memory.zeros<isal_zstream>(1);
  const auto tables = memory.zeros<std::uint8_t>(ISAL_DEF_LVL1_DEFAULT);
  const Bytes output = memory.allocate(deflate_bound(std::ssize(data)));
  isal_zstream& stream = state[0];
  isal_deflate_stateless_init(&stream);
  stream.level = 1;
  stream.level_buf = tables.data();
  stream.level_buf_size = static_cast<std::uint32_t>(tables.size());
  stream.gzip_flag = IGZIP_ZLIB;
  stream.end_of_stream = 1;
  stream.next_in = const_cast<std::uint8_t*>(reinterpret_cast<const std::uint8_t*>(data.data()));
  stream.avail_in = static_cast<std::uint32_t>(data.size());
  stream.next_out = output.as<std::uint8_t>().data();
  stream.avail_out = static_cast<std::uint32_t>(output.size());
  if (const int code = isal_deflate_stateless(&stream); code != COMP_OK)
    fail("compression failed with ISA-L code {}", code);
  return {output.owner(), stream.total_out};
}

}  // namespace siffmount
