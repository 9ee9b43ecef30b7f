// Binary records for the file formats.
#pragma once

#include <bit>
#include <string>
#include <string_view>

#include "siffmount/index.hpp"

namespace siffmount {

static_assert(std::endian::native == std::endian::little,
              "pixels are written as they lie in memory");

/// Builds a binary record from little-endian fields.
class Packer {
 public:
  Packer& number(Index value, Index size) {
    bytes_.append(reinterpret_cast<const char*>(&value), size);
    return *this;
  }
  Packer& u8(Index value) { return number(value, 1); }
  Packer& u16(Index value) { return number(value, 2); }
  Packer& u32(Index value) { return number(value, 4); }
  Packer& u64(Index value) { return number(value, 8); }

  Packer& raw(std::string_view bytes) {
    bytes_ += bytes;
    return *this;
  }
  Packer& zeros(Index count) {
    bytes_.append(count, '\0');
    return *this;
  }
  Packer& align(Index step) { return zeros(round_up(size(), step) - size()); }

  Index size() const { return std::ssize(bytes_); }
  std::string_view view() const { return bytes_; }
  std::string take() { return std::move(bytes_); }

 private:
  std::string bytes_;
};

}  // namespace siffmount
