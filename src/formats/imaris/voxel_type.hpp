// Pixels in the three types that Imaris has.
#pragma once

#include "siffmount/settings.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// The stack as uint8, uint16 or float32: Imaris has no signed integers.
StackPtr as_imaris_voxels(const StackPtr& source, ImarisSettings::Signed signed_data);

/// What that does to the values, for the record in the file.
std::string imaris_conversion(PixelType source, ImarisSettings::Signed signed_data);

bool is_clamped(PixelType source, ImarisSettings::Signed signed_data);
/// Returns how many there were.
Index clamp_negatives(const Image& packed, PixelType type);
std::string clamping_warning(double share, bool is_from_sample);

}  // namespace siffmount
