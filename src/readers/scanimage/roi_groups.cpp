#include "readers/scanimage/roi_groups.hpp"

#include "runtime/fail.hpp"
#include "stack/frames.hpp"
#include "stack/json.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

std::optional<ScanRectangle> rectangle_of(const Json& field, Index roi) {
  const std::vector<double> pixels = numbers_in(member(field, "pixelResolutionXY"));
  if (pixels.size() != 2) return std::nullopt;
  if (std::ranges::min(pixels) < 1 || std::ranges::max(pixels) > limits::kSide)
    fail("scan field {} has a size outside 1 to the limit of {} pixels", roi, limits::kSide);
  std::vector<double> center = numbers_in(member(field, "centerXY"));
  std::vector<double> size = numbers_in(member(field, "sizeXY"));
  center.resize(2);
  size.resize(2);
  return ScanRectangle{roi,
                       center[0],
                       center[1],
                       size[0],
                       size[1],
                       number_in(member(field, "rotationDegrees")).value_or(0),
                       round_to_index(pixels[0]),
                       round_to_index(pixels[1])};
}

ScanRectangle between(const ScanRectangle& a, const ScanRectangle& b, double part) {
  const auto mix = [part](double from, double to) { return std::lerp(from, to, part); };
  return {a.roi,
          mix(a.center_x, b.center_x),
          mix(a.center_y, b.center_y),
          mix(a.size_x, b.size_x),
          mix(a.size_y, b.size_y),
          mix(a.rotation, b.rotation),
          round_to_index(mix(to_double(a.width), to_double(b.width))),
          round_to_index(mix(to_double(a.height), to_double(b.height)))};
}

}  // namespace

std::optional<ScanRectangle> ScanRoi::at(std::optional<double> depth) const {
  if (!depth || depths.size() != rectangles.size() || (!discrete && rectangles.size() == 1))
    return rectangles.front();
  std::optional<std::size_t> below;
  std::optional<std::size_t> above;
  for (std::size_t i = 0; i < depths.size(); ++i) {
    // The settings give six significant digits, and the ROI text gives ten.
    if (std::abs(depths[i] - *depth) <= 1e-3 + 1e-5 * std::abs(*depth)) return rectangles[i];
    if (depths[i] < *depth && (!below || depths[i] > depths[*below])) below = i;
    if (depths[i] > *depth && (!above || depths[i] < depths[*above])) above = i;
  }
  if (discrete || !below || !above) return std::nullopt;
  const double part = (*depth - depths[*below]) / (depths[*above] - depths[*below]);
  return between(rectangles[*below], rectangles[*above], std::isfinite(part) ? part : 0);
}

std::vector<ScanRoi> parse_imaging_rois(std::string_view json_text) {
  std::vector<ScanRoi> rois;
  if (json_text.empty()) return rois;
  const Json all = parse_json(json_text, {"photostimRoiGroups", "integrationRoiGroup", "UserData"});
  for (const Json* item :
       items_of(member(member(member(all, "RoiGroups"), "imagingRoiGroup"), "rois"))) {
    if (number_in(member(*item, "enable")) == 0) continue;
    ScanRoi roi{number_in(member(*item, "discretePlaneMode")).value_or(0) != 0,
                numbers_in(member(*item, "zs")),
                {}};
    for (const Json* field : items_of(member(*item, "scanfields"))) {
      if (const auto rectangle = rectangle_of(*field, std::ssize(rois) + 1))
        roi.rectangles.push_back(*rectangle);
    }
    if (roi.rectangles.empty()) continue;
    if (std::ssize(rois) == limits::kScanFields)
      fail("it has more than the limit of {} ROIs", limits::kScanFields);
    rois.push_back(std::move(roi));
  }
  return rois;
}

}  // namespace siffmount
