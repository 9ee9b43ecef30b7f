// Pixel types, and copies and conversions between views of them.
#pragma once

#include <cmath>
#include <limits>
#include <string_view>

#include "siffmount/volume.hpp"

namespace siffmount {

enum class PixelType : std::uint8_t {
  uint8,
  int8,
  uint16,
  int16,
  uint32,
  int32,
  float32,
  float64,
  uint64,
  int64
};

/// Calls `visit(T{})` with the C++ type of a pixel.
template <class Visit>
constexpr decltype(auto) with_type(PixelType type, Visit visit) {
  // NOLINTBEGIN(bugprone-branch-clone): the branches differ in their types
  switch (type) {
    case PixelType::uint8: return visit(std::uint8_t{});
    case PixelType::int8: return visit(std::int8_t{});
    case PixelType::uint16: return visit(std::uint16_t{});
    case PixelType::int16: return visit(std::int16_t{});
    case PixelType::uint32: return visit(std::uint32_t{});
    case PixelType::int32: return visit(std::int32_t{});
    case PixelType::uint64: return visit(std::uint64_t{});
    case PixelType::int64: return visit(std::int64_t{});
    case PixelType::float32: return visit(float{});
    case PixelType::float64: break;
  }
  // NOLINTEND(bugprone-branch-clone)
  return visit(double{});
}

Index size_of(PixelType type);
bool is_float(PixelType type);
bool is_signed(PixelType type);
/// The narrowest that holds this many bits, from 1 to 64.
PixelType integer_type(Index bits, bool has_sign);
/// NumPy's name for the type.
std::string_view name_of(PixelType type);

/// The nearest value that `T` can hold; halves go to the even neighbour, NaN to the lowest integer.
template <class T>
constexpr T saturate(double value) {
  if constexpr (std::is_floating_point_v<T>) {
    return static_cast<T>(value);
  } else {
    using Limits = std::numeric_limits<T>;
    if (!(value > static_cast<double>(Limits::min()))) return Limits::min();
    return value >= static_cast<double>(Limits::max()) ? Limits::max()
                                                       : static_cast<T>(std::nearbyint(value));
  }
}

/// Pixels of a type known only at run time, as (Y, X) and as (Z, Y, X).
using Image = Volume<std::byte, 2>;
using Block = Volume<std::byte, 3>;

/// These take views of equal shape and of any strides.
void copy_pixels(const Block& from, const Block& to, PixelType type);
void zero_pixels(const Block& pixels, PixelType type);
void pixels_to_float(const Block& from, PixelType type, const Volume<float, 3>& to);
/// Rounds and clamps as `saturate` does.
void float_to_pixels(const Volume<float, 3>& from, const Block& to, PixelType type);

}  // namespace siffmount
