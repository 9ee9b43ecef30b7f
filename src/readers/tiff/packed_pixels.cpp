#include "readers/tiff/packed_pixels.hpp"

namespace siffmount {
namespace {

/// IEEE 754: a sign, five bits of exponent with a bias of 15, and ten of mantissa.
float from_half(std::uint16_t half) {
  const int exponent = half >> 10 & 0x1F;
  const auto mantissa = static_cast<float>(half & 0x3FF);
  float size =
      exponent == 0 ? std::ldexp(mantissa, -24) : std::ldexp(1024 + mantissa, exponent - 25);
  if (exponent == 0x1F)
    size = mantissa == 0 ? std::numeric_limits<float>::infinity()
                         : std::numeric_limits<float>::quiet_NaN();
  return (half & 0x8000) != 0 ? -size : size;
}

template <class T>
void unpack_row(const std::uint8_t* bytes, Index bits, std::span<T> out) {
  std::uint32_t held = 0;
  Index count = 0;
  for (T& pixel : out) {
    for (; count < bits; count += 8) held = held << 8 | *bytes++;
    count -= bits;
    const auto value = static_cast<std::int32_t>(held >> count & ((1U << bits) - 1));
    const bool is_negative = std::is_signed_v<T> && value >> (bits - 1) != 0;
    pixel = static_cast<T>(is_negative ? value - (1 << bits) : value);
  }
}

}  // namespace

Bytes unpack_pixels(Memory& memory, const Bytes& packed, Index bits, const PageFormat& format) {
  const Bytes pixels = memory.allocate(format.bytes());
  if (format.type == PixelType::float32 && bits == 16) {
    std::ranges::transform(packed.as<std::uint16_t>(), pixels.as<float>().begin(), from_half);
    return pixels;
  }
  if (bits > 16 || is_float(format.type)) fail("its tags disagree on the size of a pixel");
  with_type(format.type, [&]<class T>(T) {
    for (Index y = 0; y < format.height; ++y)
      unpack_row(&packed.as<std::uint8_t>()[y * ceil_div(format.width * bits, 8)], bits,
                 pixels.as<T>().span().subspan(y * format.width, format.width));
  });
  return pixels;
}

}  // namespace siffmount
