#include "readers/scanimage/scan_fields.hpp"

#include "readers/scanimage/roi_groups.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// By slice, the rectangles scanned there, in the order of their rows in the page.
using SliceRectangles = std::vector<std::vector<ScanRectangle>>;

/// ScanImage's value until a rig is calibrated; unrelated rigs share it.
constexpr double kDefaultResolution = 15;

std::optional<double> microns_per_degree(const Assignments& header) {
  const auto factor = header.number({"objectiveResolution"});
  return factor > 0 ? factor : std::nullopt;
}

std::optional<double> in_microns(double degrees, const std::optional<double>& factor) {
  return factor && degrees > 0 ? std::optional(degrees * *factor) : std::nullopt;
}

ScanGeometry whole_page(const PageFormat& page, Index slices) {
  FieldGeometry field{1, page.height, page.width, {}, {}, {}};
  for (Index slice = 0; slice < slices; ++slice) field.places.push_back({slice, 0, 0, 0});
  return {1, page.height, page.width, {}, {}, {field}};
}

ScanGeometry single_field(const Assignments& header, const std::vector<ScanRoi>& rois,
                          const PageFormat& page, Index slices,
                          std::vector<std::string>& warnings) {
  ScanGeometry geometry = whole_page(page, slices);
  const auto width =
      header.count({"hRoiManager.pixelsPerLine", "scanPixelsPerLine", "acq.pixelsPerLine"})
          .value_or(page.width);
  const auto height =
      header.count({"hRoiManager.linesPerFrame", "scanLinesPerFrame", "acq.linesPerFrame"})
          .value_or(page.height);
  if (width != page.width || height != page.height) {
    warnings.push_back(
        fmt::format("the header gives frames of {} x {}, but the pages are {} x {}; the pixel size "
                    "takes them to span the whole field; set dx and dy to decide",
                    width, height, page.width, page.height));
  }
  const std::vector<double> corners = numbers_in(header.value({"hRoiManager.imagingFovUm"}));
  if (corners.size() == 8) {
    geometry.dx = in_microns(std::hypot(corners[2] - corners[0], corners[3] - corners[1]),
                             1 / to_double(page.width));
    geometry.dy = in_microns(std::hypot(corners[4] - corners[2], corners[5] - corners[3]),
                             1 / to_double(page.height));
  } else if (rois.size() == 1) {
    const ScanRectangle& field = rois.front().rectangles.front();
    geometry.dx = in_microns(field.size_x / to_double(page.width), microns_per_degree(header));
    geometry.dy = in_microns(field.size_y / to_double(page.height), microns_per_degree(header));
  }
  geometry.fields.front().dx = geometry.dx;
  geometry.fields.front().dy = geometry.dy;
  return geometry;
}

Index rows_in(const std::vector<ScanRectangle>& rectangles) {
  Index rows = 0;
  for (const ScanRectangle& rectangle : rectangles) rows += rectangle.height;
  return rows;
}

/// The junk rows between two fields. The page is sized for the fullest slice, which gives them
/// exactly; the scanner's timing is only a fallback, since tools round it differently.
Index fly_to_rows(const Assignments& header, const SliceRectangles& slices, const PageFormat& page,
                  std::vector<std::string>& warnings) {
  std::optional<Index> most;
  bool exact = false;
  for (const auto& rectangles : slices) {
    const Index spare = page.height - rows_in(rectangles);
    if (spare < 0 || std::ranges::max(rectangles, {}, &ScanRectangle::width).width > page.width)
      fail("its scan fields do not fit in its pages");
    const Index gaps = std::ssize(rectangles) - 1;
    if (gaps == 0 || (most && spare / gaps > *most)) continue;
    exact = (exact && spare / gaps == most) || spare % gaps == 0;
    most = spare / gaps;
  }
  const bool lone_field_fills_page = std::ranges::any_of(
      slices, [&](const auto& each) { return each.size() == 1 && rows_in(each) == page.height; });
  if (!most || (exact && !lone_field_fills_page) || *most == 0) return most.value_or(0);
  const double lines = header.number({"hScan2D.flytoTimePerScanfield"}).value_or(kUnknown) /
                       header.number({"hRoiManager.linePeriod"}).value_or(kUnknown);
  if (!(lines >= 0 && lines < to_double(*most) + 0.5))
    fail("the rows between its scan fields can be told neither from the page nor from the timing");
  warnings.push_back(
      fmt::format("the page height does not give the rows between scan fields; {} is taken from "
                  "the scanner's timing",
                  round_to_index(lines)));
  return round_to_index(lines);
}

bool is_close(double a, double b) { return std::abs(a - b) <= 1e-3 * std::abs(a); }

/// Sets each rectangle's corner on the canvas, and the canvas's size.
void arrange(SliceRectangles& slices, ScanGeometry& geometry, const std::optional<double>& factor,
             std::vector<std::string>& warnings) {
  const ScanRectangle model = slices.front().front();
  bool same_pixels = model.pixel_x() > 0 && model.pixel_y() > 0;
  bool upright = true;
  bool always_alone = true;
  double left = model.left();
  double top = model.top();
  for (const auto& rectangles : slices) {
    always_alone = always_alone && rectangles.size() == 1;
    for (const ScanRectangle& each : rectangles) {
      same_pixels = same_pixels && is_close(model.pixel_x(), each.pixel_x()) &&
                    is_close(model.pixel_y(), each.pixel_y());
      upright = upright && each.rotation == 0;
      left = std::min(left, each.left());
      top = std::min(top, each.top());
    }
  }
  const auto place_all = [&](bool by_geometry) {
    geometry.height = geometry.width = 0;
    for (auto& rectangles : slices) {
      Index below = 0;
      for (ScanRectangle& each : rectangles) {
        const auto pixels = [](double distance) {
          return round_to_index(std::fmin(distance, 2.0 * limits::kSide));
        };
        each.y = by_geometry ? pixels((each.top() - top) / model.pixel_y())
                             : std::exchange(below, below + each.height);
        each.x = by_geometry ? pixels((each.left() - left) / model.pixel_x()) : 0;
        geometry.height = std::max(geometry.height, each.y + each.height);
        geometry.width = std::max(geometry.width, each.x + each.width);
      }
    }
    return std::max(geometry.height, geometry.width) <= limits::kSide;
  };
  if (same_pixels) {
    geometry.dx = in_microns(model.pixel_x(), factor);
    geometry.dy = in_microns(model.pixel_y(), factor);
  }
  const auto fills_canvas = [&](const std::vector<ScanRectangle>& rectangles) {
    Index area = 0;
    for (const ScanRectangle& each : rectangles) area += each.height * each.width;
    return area == geometry.height * geometry.width;
  };
  const auto note_seams = [&](const char* warning) {
    geometry.is_seamless = false;
    warnings.emplace_back(warning);
  };
  if (always_alone) {
    place_all(false);
    if (geometry.rois > 1)
      note_seams(
          "its planes are different scan fields, each shown from the corner: they do not lie above "
          "each other; select/roi=N has each alone");
  } else if (!same_pixels || !upright || !place_all(true)) {
    place_all(false);
    note_seams(
        "its scan fields differ in pixel size, are rotated or lie too far apart to share a canvas: "
        "they are shown one below the other; select/roi=N has each with its own scale");
  } else if (!std::ranges::all_of(slices, fills_canvas)) {
    note_seams(
        "its scan fields do not tile the canvas: what was not scanned is 0, and a later field "
        "covers an earlier one; select/roi=N has each alone");
  }
}

ScanGeometry several_fields(const Assignments& header, const std::vector<ScanRoi>& rois,
                            const ScanLayout& layout, const PageFormat& page,
                            std::vector<std::string>& warnings) {
  if (layout.slices * std::ssize(rois) > limits::kValues)
    fail("it has more than the limit of {} fields in a volume", limits::kValues);
  SliceRectangles slices(layout.slices);
  for (Index slice = 0; slice < layout.slices; ++slice) {
    for (const ScanRoi& roi : rois) {
      if (const auto rectangle =
              roi.at(layout.depths.empty() ? std::nullopt : std::optional(layout.depths[slice])))
        slices[slice].push_back(*rectangle);
    }
    if (slices[slice].empty()) fail("no scan field lies at the depth of slice {}", slice + 1);
  }
  ScanGeometry geometry;
  geometry.rois = std::ssize(rois);
  const Index gap = fly_to_rows(header, slices, page, warnings);
  const auto factor = microns_per_degree(header);
  arrange(slices, geometry, factor, warnings);
  for (Index slice = 0; slice < layout.slices; ++slice) {
    Index page_top = 0;
    for (const ScanRectangle& each : slices[slice]) {
      FieldGeometry field{each.roi,
                          each.height,
                          each.width,
                          in_microns(each.pixel_x(), factor),
                          in_microns(each.pixel_y(), factor),
                          {}};
      const auto identity = [](const FieldGeometry& f) {
        return std::tie(f.roi, f.height, f.width, f.dx, f.dy);
      };
      auto found = std::ranges::find(geometry.fields, identity(field), identity);
      if (found == geometry.fields.end()) found = geometry.fields.insert(found, field);
      found->places.push_back({slice, page_top, each.y, each.x});
      page_top += each.height + gap;
    }
  }
  return geometry;
}

}  // namespace

ScanGeometry ScanGeometry::of(const Assignments& header, std::string_view roi_text,
                              const ScanLayout& layout, const PageFormat& page,
                              std::vector<std::string>& warnings) {
  if (microns_per_degree(header) == kDefaultResolution) {
    warnings.emplace_back(
        "objectiveResolution is 15, which is probably ScanImage's default and not a calibration: "
        "check the pixel size, and set dx and dy if it is wrong");
  }
  if (header.flag({"hRoiManager.mroiEnable"}) != true) {
    std::vector<ScanRoi> rois;
    try {
      rois = parse_imaging_rois(roi_text);
    } catch (const Error& error) {
      warnings.push_back(fmt::format("its ROI description is ignored: {}", error.what()));
    }
    return single_field(header, rois, page, layout.slices, warnings);
  }
  const std::vector<ScanRoi> rois = parse_imaging_rois(roi_text);
  try {
    if (rois.empty()) fail("it describes no scan field");
    return several_fields(header, rois, layout, page, warnings);
  } catch (const Error& error) {
    warnings.push_back(fmt::format(
        "it is a multi-ROI recording, but {}; whole pages are shown, with no pixel size",
        error.what()));
    return whole_page(page, layout.slices);
  }
}

}  // namespace siffmount
