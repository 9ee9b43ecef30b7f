// Axes and calibration from the descriptions that other tools put in a TIFF.
#pragma once

#include "readers/tiff/tiff_file.hpp"

namespace siffmount {

/// What another tool's TIFF says about its pages.
struct Dimensions {
  /// From an ImageJ, OME or tifffile description. Pages that have none are a time series.
  static Dimensions of(const TiffFile& file);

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
  Metadata metadata;
};

/// For `Dimensions::of`.
void read_ome(Dimensions& dimensions, const TiffFile& file, const std::string& xml);

/// The size of a unit in µm or in seconds; none for one that measures something else.
std::optional<double> microns_in(std::string_view unit);
std::optional<double> seconds_in(std::string_view unit);

/// A positive, finite amount of a known unit; else none.
std::optional<double> measured(std::optional<double> amount, std::optional<double> unit);

}  // namespace siffmount
