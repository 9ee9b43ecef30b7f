// Pixels that a TIFF stores in fewer bits than their type has.
#pragma once

#include "readers/pages.hpp"
#include "runtime/memory.hpp"

namespace siffmount {

/// From half floats, or from integers whose highest bit comes first and whose rows each begin on a
/// byte. No value changes.
Bytes unpack_pixels(Memory& memory, const Bytes& packed, Index bits, const PageFormat& format);

}  // namespace siffmount
