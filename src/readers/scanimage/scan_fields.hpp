// Where scan fields lie in a page, and on the specimen.
#pragma once

#include "readers/pages.hpp"
#include "readers/scanimage/layout.hpp"

namespace siffmount {

/// One ROI's rectangle of pixels, over the slices in which it has that size.
struct FieldGeometry {
  struct Place {
    Index slice = 0;
    Index page_top = 0;  ///< its first row in the page
    Index y = 0, x = 0;  ///< its corner on the canvas
  };

  Index roi = 1;
  Index height = 0, width = 0;
  std::optional<double> dx, dy;
  std::vector<Place> places;
};

/// How a page divides into fields, and how they lie on one canvas.
struct ScanGeometry {
  static ScanGeometry of(const Assignments& header, std::string_view roi_text,
                         const ScanLayout& layout, const PageFormat& page,
                         std::vector<std::string>& warnings);

  Index rois = 1;
  Index height = 0, width = 0;
  std::optional<double> dx, dy;
  std::vector<FieldGeometry> fields;
  bool is_seamless = true;  ///< as in `Mosaic`
};

}  // namespace siffmount
