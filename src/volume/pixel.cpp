#include "siffmount/pixel.hpp"

#include <cstring>

#include "siffmount/lines.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {

Index size_of(PixelType type) {
  return with_type(type, [](auto pixel) { return Index{sizeof pixel}; });
}

bool is_float(PixelType type) { return type == PixelType::float32 || type == PixelType::float64; }

bool is_signed(PixelType type) {
  return with_type(type, []<class T>(T) { return std::is_signed_v<T>; });
}

PixelType integer_type(Index bits, bool has_sign) {
  if (bits <= 8) return has_sign ? PixelType::int8 : PixelType::uint8;
  if (bits <= 16) return has_sign ? PixelType::int16 : PixelType::uint16;
  if (bits <= 32) return has_sign ? PixelType::int32 : PixelType::uint32;
  return has_sign ? PixelType::int64 : PixelType::uint64;
}

std::string_view name_of(PixelType type) {
  constexpr std::array<std::string_view, 10> kNames{"uint8",  "int8",  "uint16",  "int16",
                                                    "uint32", "int32", "float32", "float64",
                                                    "uint64", "int64"};
  return kNames.at(static_cast<std::size_t>(type));
}

void copy_pixels(const Block& from, const Block& to, PixelType type) {
  with_type(type, [&]<class T>(T) {
    for_each_line(from.as<T>(), to.as<T>(), [](const Line<T> source, const Line<T> target) {
      if (source.is_packed() && target.is_packed()) {
        std::memcpy(target.first, source.first, sizeof(T) * source.length);
      } else {
        for (Index i = 0; i < source.length; ++i) target[i] = source[i];
      }
    });
  });
}

void zero_pixels(const Block& pixels, PixelType type) {
  if (pixels.size() > 0 && pixels.is_packed(size_of(type))) {
    std::memset(pixels.data(), 0, pixels.size() * size_of(type));
    return;
  }
  with_type(type, [&]<class T>(T zero) { fill(pixels.as<T>(), zero); });
}

void pixels_to_float(const Block& from, PixelType type, const Volume<float, 3>& to) {
  with_type(type, [&]<class T>(T) {
    for_each_line(from.as<T>(), to, [](const Line<T> source, const Line<float> target) {
      if (!source.is_packed() || !target.is_packed()) {
        for (Index i = 0; i < source.length; ++i) target[i] = static_cast<float>(source[i]);
      } else if constexpr (sizeof(T) == 2) {
        simd::to_float(source.first, source.length, target.first);
      } else {
        std::transform(source.first, source.first + source.length, target.first,
                       [](T value) { return static_cast<float>(value); });
      }
    });
  });
}

void float_to_pixels(const Volume<float, 3>& from, const Block& to, PixelType type) {
  with_type(type, [&]<class T>(T) {
    for_each_line(from, to.as<T>(), [](const Line<float> source, const Line<T> target) {
      if constexpr (sizeof(T) == 2) {
        if (source.is_packed() && target.is_packed()) {
          simd::from_float(source.first, source.length, target.first);
          return;
        }
      }
      for (Index i = 0; i < source.length; ++i) target[i] = saturate<T>(source[i]);
    });
  });
}

}  // namespace siffmount
