#include "volume/transpose.hpp"

#include <cstring>

namespace siffmount {
namespace {

/// Sixteen bytes, which every processor can shuffle in one register.
using Eight [[gnu::vector_size(16)]] = std::uint16_t;

void transpose_square(const std::byte* from, Index from_stride, std::byte* to, Index to_stride) {
  std::array<Eight, 8> rows{};
  for (Index i = 0; i < 8; ++i) std::memcpy(&rows[i], from + i * from_stride, sizeof(Eight));
  // Three perfect shuffles of the 64 values swap the two halves of their index.
  for (int round = 0; round < 3; ++round) {
    const std::array<Eight, 8> before = rows;
    for (std::size_t i = 0; i < 4; ++i) {
      const Eight a = before[i];
      const Eight b = before[i + 4];
      rows[2 * i] = Eight{a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3]};
      rows[2 * i + 1] = Eight{a[4], b[4], a[5], b[5], a[6], b[6], a[7], b[7]};
    }
  }
  for (Index i = 0; i < 8; ++i) std::memcpy(to + i * to_stride, &rows[i], sizeof(Eight));
}

}  // namespace

void transpose_pixels(const Image& from, const Image& to, PixelType type) {
  // Both sides of a tile stay in the fastest cache.
  constexpr Index kTile = 32;
  const bool has_two_bytes = size_of(type) == 2;
  for (Index left = 0; left < from.shape(1); left += kTile) {
    for (Index top = 0; top < from.shape(0); top += kTile) {
      const Index rows = std::min(kTile, from.shape(0) - top);
      const Index columns = std::min(kTile, from.shape(1) - left);
      if (!has_two_bytes || rows < kTile || columns < kTile) {
        copy_pixels(from.sub({top, left}, {rows, columns}).permuted({1, 0}).lifted(),
                    to.sub({left, top}, {columns, rows}).lifted(), type);
        continue;
      }
      for (Index x = left; x < left + kTile; x += 8) {
        for (Index y = top; y < top + kTile; y += 8)
          transpose_square(&from(y, x), from.stride(0), &to(x, y), to.stride(0));
      }
    }
  }
}

}  // namespace siffmount
