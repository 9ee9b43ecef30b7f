// ImageJ's .roi files as pixels.
#pragma once

#include <array>
#include <string_view>

#include "stack/region.hpp"

namespace siffmount {

/// One selection as ImageJ saves it in a .roi file.
struct ImageJRoi {
  /// Fills the outline within a frame as ImageJ does: a pixel is inside if its centre is.
  /// Fails for a damaged file, and for a line, which has no area.
  static ImageJRoi parse(std::string_view bytes, Index height, Index width);

  Region region;             ///< in plane 0; it has no name unless it was given one
  bool is_clipped = false;   ///< part of it lies outside the frame
  Index z_position = 0;      ///< its slice in a hyperstack, from 1; 0 for none
  Index stack_position = 0;  ///< its image in a plain stack, from 1; 0 for none
};

}  // namespace siffmount
