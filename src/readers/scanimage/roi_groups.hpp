// The rectangles that a multi-ROI acquisition scans, from its ROI JSON.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "siffmount/index.hpp"

namespace siffmount {

/// What is scanned of one ROI at one depth. Lengths are in degrees of scan angle.
struct ScanRectangle {
  Index roi = 1;
  double center_x = 0, center_y = 0, size_x = 0, size_y = 0, rotation = 0;
  Index width = 0, height = 0;  ///< in pixels
  Index y = 0, x = 0;           ///< its corner on the canvas, once it is placed

  double left() const { return center_x - size_x / 2; }
  double top() const { return center_y - size_y / 2; }
  double pixel_x() const { return size_x / static_cast<double>(width); }
  double pixel_y() const { return size_y / static_cast<double>(height); }
};

struct ScanRoi {
  /// None where the ROI is not scanned. With no depth known, its first rectangle.
  std::optional<ScanRectangle> at(std::optional<double> depth) const;

  bool discrete = false;
  std::vector<double> depths;
  std::vector<ScanRectangle> rectangles;  ///< one for each depth; never empty
};

/// The enabled ROIs of the imaging group, numbered from 1.
std::vector<ScanRoi> parse_imaging_rois(std::string_view json_text);

}  // namespace siffmount
