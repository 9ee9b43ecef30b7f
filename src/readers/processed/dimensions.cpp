#include "readers/processed/dimensions.hpp"

#include <tiff.h>

#include "readers/scanimage/assignments.hpp"
#include "readers/units.hpp"
#include "runtime/text.hpp"
#include "stack/aliases.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

std::optional<double> inverse_of(std::optional<double> value) {
  return value ? std::optional(1 / *value) : std::nullopt;
}

void read_resolution(Metadata& metadata, const TiffFile& file, std::optional<double> x_unit,
                     std::optional<double> y_unit) {
  metadata.dx = measured(
      inverse_of(read_rational(*file.file(), file.container(), file.first().x_resolution)), x_unit);
  metadata.dy = measured(
      inverse_of(read_rational(*file.file(), file.container(), file.first().y_resolution)), y_unit);
}

/// ImageJ keeps signed pixels as unsigned ones, with a straight line that takes 32768 off.
void read_calibration(Dimensions& dimensions, const Assignments& text) {
  constexpr Index kStraightLine = 0;
  constexpr Index kNone = 20;
  const Index function = text.count({"cf"}).value_or(kNone);
  if (function == kNone) return;
  const auto offset = text.number({"c0"});
  const auto scale = text.number({"c1"});
  std::vector<std::string>& warnings = dimensions.metadata.warnings;
  if (function != kStraightLine || !offset || !scale) {
    warnings.emplace_back(
        "ImageJ shows its values through a calibration curve, which is not applied here");
    return;
  }
  std::tie(dimensions.scale, dimensions.offset) = std::pair(*scale, *offset);
  if (*scale != 1 || (*offset != -32768 && *offset != 0))
    warnings.push_back(
        fmt::format("its pixels are the stored values times {} plus {}, as ImageJ shows them",
                    *scale, *offset));
}

void read_imagej(Dimensions& dimensions, const TiffFile& file, const Assignments& text) {
  const auto count = [&](std::string_view key) { return text.count({key}).value_or(1); };
  const Index samples = file.first().samples;
  const bool has_axes = text.text({"frames", "slices", "channels"}).has_value();
  dimensions.axes = {
      {'T', count("frames")}, {'Z', count("slices")}, {'C', count("channels")}, {'C', samples}};
  if (!has_axes)
    dimensions.axes[0].length = text.count({"images"}).value_or(file.count() / samples);
  dimensions.may_be_packed = true;

  // ImageJ calls the images of any plain stack slices, also those of a movie.
  if (!text.text({"frames", "spacing"}) && count("channels") == 1 &&
      text.flag({"hyperstack"}) != true) {
    if (has_axes) std::swap(dimensions.axes[0].length, dimensions.axes[1].length);
    dimensions.is_guess = true;
  } else if (!has_axes && text.text({"spacing"})) {
    std::swap(dimensions.axes[0].length, dimensions.axes[1].length);
  }

  const auto unit = [&](std::string_view own) {
    return microns_in(text.text({own, "unit"}).value_or(""));
  };
  Metadata& metadata = dimensions.metadata;
  read_resolution(metadata, file, unit("unit"), unit("yunit"));
  metadata.dz = measured(text.number({"spacing"}), unit("zunit"));
  metadata.fs = inverse_of(
      measured(text.number({"finterval"}), seconds_in(text.text({"tunit"}).value_or("s"))));
  // Set Scale gives any stack the pixels' width for a spacing.
  dimensions.may_be_movie =
      dimensions.length('T') == 1 && dimensions.length('Z') > 1 && metadata.dz && metadata.dx &&
      std::abs(*metadata.dz / *metadata.dx - 1) < 1e-3 && text.flag({"hyperstack"}) != true;
  read_calibration(dimensions, text);
}

/// tifffile notes the array's shape, and its axes only if it was told them.
void read_shaped(Dimensions& dimensions, const TiffFile& file, const Json& text) {
  std::vector<Index> lengths;
  for (const double length : numbers_in(member(text, "shape")))
    lengths.push_back(round_to_index(std::clamp(length, 0.0, 1e12)));
  std::string names = string_in(member(text, "axes"));
  if (names.size() != lengths.size()) names.assign(lengths.size(), 'Q');

  // Y and X are the last two axes that match the page; only samples may follow them.
  std::size_t x = lengths.size();
  while (x-- > 1 && (lengths[x] != file.format().width || lengths[x - 1] != file.format().height)) {
  }
  if (x < 1 || x >= lengths.size()) fail("the shape in its description does not match its pages");
  for (std::size_t axis = 0; axis < lengths.size(); ++axis) {
    if (axis == x || axis + 1 == x) continue;
    const bool holds_samples = axis > x || (axis + 2 == x && x + 1 == lengths.size() &&
                                            file.first().samples > 1 && names[axis] == 'Q');
    dimensions.axes.push_back(
        {names[axis] == 'S' || holds_samples ? 'C' : names[axis], lengths[axis]});
  }
  std::string taken;
  for (Dimensions::Axis& axis : dimensions.axes) {
    if (contains("TZC", {&axis.name, 1})) continue;
    const auto is_free = [&](char name) {
      return std::ranges::count(dimensions.axes, name, &Dimensions::Axis::name) == 0;
    };
    const char spatial = is_free('Z') ? 'Z' : 'C';
    axis.name = is_free('T') ? 'T' : spatial;
    taken += axis.name;
  }
  dimensions.is_guess = taken == "T" && dimensions.length('Z') == 1;
  dimensions.has_unnamed_axes = !taken.empty();
  dimensions.is_batch = true;
  if (taken.size() > 1)
    dimensions.metadata.warnings.push_back(
        fmt::format("it does not name its axes; they are taken to be {}YX, as in ImageJ; "
                    "layout.planes and layout.channels decide",
                    taken));
  dimensions.may_be_packed = true;

  const Json& unit = member(text, "unit");
  const auto microns = unit.is_string() ? microns_in(string_in(unit)) : 1.0;
  Metadata& metadata = dimensions.metadata;
  if (unit.is_string()) read_resolution(metadata, file, microns, microns);
  if (const auto dx = measured(calibration_in(text, "dx"), microns)) metadata.dx = dx;
  if (const auto dy = measured(calibration_in(text, "dy"), microns)) metadata.dy = dy;
  metadata.dz = measured(calibration_in(text, "dz"), microns);
  metadata.fs = calibration_in(text, "fs");
}

}  // namespace

Dimensions Dimensions::of(const TiffFile& file, Index page) {
  Dimensions dimensions;
  const Directory& first = file.first();
  if (first.description.size > limits::kRoiText)
    fail("its description is larger than the limit of {} MiB", limits::kRoiText / kMiB);
  const std::string text =
      to_utf8(trim(page == 0 ? file.file()->read_text(first.description) : file.description(page)));
  // Inches are what image editors write for printing; centimetres, when fine enough, are meant.
  if (first.resolution_unit == RESUNIT_CENTIMETER &&
      read_rational(*file.file(), file.container(), first.x_resolution) > 200) {
    read_resolution(dimensions.metadata, file, 1e4, 1e4);
  }
  if (text.starts_with("ImageJ=") || text.starts_with("SCIFIO=")) {
    read_imagej(dimensions, file, Assignments(text));
  } else if (text.starts_with('{') && contains(text, "\"shape\"") && Json::accept(text)) {
    read_shaped(dimensions, file, parse_json(text));
  } else {
    dimensions.axes = {{'T', file.count() / first.samples}, {'C', first.samples}};
    dimensions.is_guess = true;
  }
  double pages = 1;
  for (const Axis& axis : dimensions.axes)
    pages *= axis.length < 1 ? kUnknown : to_double(axis.length);
  if (!(pages <= limits::kPages))
    fail("its description gives no pages, or more than the limit of {}", limits::kPages);
  return dimensions;
}

Index Dimensions::length(char name) const {
  Index product = 1;
  for (const Axis& axis : axes) product *= axis.name == name ? axis.length : 1;
  return product;
}

Index Dimensions::page_of(const FrameId& frame) const {
  std::array rest{frame.t, frame.z, frame.c};
  Index page = 0;
  Index stride = 1;
  for (std::size_t i = axes.size(); i-- > 0;) {
    Index& position = rest.at(std::string_view("TZC").find(axes[i].name));
    page += position % axes[i].length * stride;
    position /= axes[i].length;
    stride *= axes[i].length;
  }
  return page;
}

}  // namespace siffmount
