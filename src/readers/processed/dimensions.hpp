// Axes and calibration from the descriptions that other tools put in a TIFF.
#pragma once

#include "readers/tiff/tiff_file.hpp"

namespace siffmount {

/// What another tool's TIFF says about its pages.
struct Dimensions {
  /// From the ImageJ or tifffile description of a page. Pages that have none are a time series.
  static Dimensions of(const TiffFile& file, Index page = 0);

  struct Axis {
    char name;  ///< 'T', 'Z' or 'C'
    Index length;
  };

  /// The product of the lengths of the axes with this name.
  Index length(char name) const;
  Index pages() const { return length('T') * length('Z') * length('C'); }
  Index page_of(const FrameId& frame) const;

  std::vector<Axis> axes;      ///< slowest first
  bool is_guess = false;       ///< the file does not say whether its one long axis is time or depth
  bool may_be_packed = false;  ///< later pages may follow the first with no directories
  bool has_unnamed_axes = false;
  bool may_be_movie = false;  ///< it says that it is a z-stack, in the way that a movie may
  bool is_batch = false;      ///< later pages may be further arrays, each with its own description
  double scale = 1, offset = 0;  ///< from stored values to true ones
  Metadata metadata;
};

}  // namespace siffmount
