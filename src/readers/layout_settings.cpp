#include "readers/layout_settings.hpp"

#include "stack/regrouped.hpp"

namespace siffmount {
namespace {

using Axes = Acquisition::Axes;

/// A file that names its axes may still hold interleaved frames along one of them.
bool may_regroup(const Acquisition& acquisition, const Shape& shape, Index channels) {
  if (acquisition.mosaic.fields.size() > 1 || acquisition.axes == Axes::from_microscope)
    return false;
  return acquisition.axes == Axes::guessed ||
         ((shape.t == 1 || shape.z == 1) && (shape.c == 1 || shape.c == channels));
}

}  // namespace

void apply_layout(Acquisition& acquisition, const Settings& settings) {
  Mosaic& mosaic = acquisition.mosaic;
  const StackPtr stack = mosaic.stitched();
  const Shape& shape = stack->shape();
  const LayoutSettings& layout = settings.layout;
  Index planes = shape.z;
  if (acquisition.axes != Axes::from_microscope && shape.t == 1 &&
      settings.stack_type == "single_plane")
    planes = 1;
  if (acquisition.axes == Axes::guessed && shape.z == 1 && settings.stack_type == "piezo")
    planes = shape.t;
  const Index channels = acquisition.has_used_layout ? shape.c : layout.channels.value_or(shape.c);
  if (channels != shape.c && planes > 1) {
    // The channels were counted among what seemed to be planes.
    planes = planes * shape.c % channels == 0 ? planes * shape.c / channels : planes;
  }
  planes = layout.planes.value_or(planes);
  if (planes == shape.z && channels == shape.c) return;
  if (!may_regroup(acquisition, shape, channels)) {
    if (layout.planes || layout.channels)
      mosaic.metadata.warnings.push_back(
          fmt::format("layout.planes and layout.channels are not used: they are for pages with no "
                      "header, and its own gives {} plane(s) and {} channel(s)",
                      shape.z, shape.c));
    return;
  }
  if (shape.frames() < planes * channels)
    fail("it has {} frame(s), fewer than one timepoint of layout.planes={} and layout.channels={}",
         shape.frames(), planes, channels);
  const bool had_rate = mosaic.metadata.fs.has_value();
  mosaic = Mosaic::of(regrouped(stack, planes, channels));
  Metadata& metadata = mosaic.metadata;
  metadata.stack_type = planes > 1 ? "piezo" : "single_plane";
  if (const Index left = shape.frames() % (planes * channels); left > 0)
    metadata.warnings.push_back(
        fmt::format("its last {} frame(s) make no whole timepoint and are left out; check "
                    "layout.planes and layout.channels",
                    left));
  if (had_rate && !metadata.fs && !settings.fs)
    metadata.warnings.emplace_back(
        "its own rate may count frames or timepoints, so it is not used; set fs");
}

}  // namespace siffmount
