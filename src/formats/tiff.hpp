// The TIFF layouts beside the usual one of siffmount/formats.hpp.
#pragma once

#include "siffmount/formats.hpp"

namespace siffmount {

/// Whether `tiff_file` makes a BigTIFF of it, which ImageJ's own reader cannot open.
bool needs_big_tiff(const StackPtr& stack);

/// ImageJ's own layout for any size: only the first page has a directory. Most other programs see
/// that page alone.
VirtualFilePtr imagej_tiff_file(StackPtr stack);

}  // namespace siffmount
