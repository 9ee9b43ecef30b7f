// Stacks whose pixels are another's, in another type or on another scale.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// Each value rounded to the nearest of the type. Reading one that lies outside its range, or a NaN
/// where it has none, throws `Error`. Photons pass through.
StackPtr converted(StackPtr source, PixelType type);

/// `scale` x value + `offset`. 16-bit integers stay so where every result fits, as after ImageJ's
/// offset of 32768; all else becomes the float that is as fine as the source.
StackPtr rescaled(StackPtr source, double scale, double offset);

/// ImageJ refuses 64-bit pixels, takes int8 for uint8, and takes uint32 for int32.
inline bool is_beyond_imagej(PixelType type) {
  return size_of(type) == 8 || type == PixelType::int8 || type == PixelType::uint32;
}

}  // namespace siffmount
