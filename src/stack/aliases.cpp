#include "stack/aliases.hpp"

#include "runtime/text.hpp"

namespace siffmount {
namespace {

std::optional<double> positive(const Json& value) {
  const auto number = value.is_boolean() ? std::nullopt : number_in(value);
  return number > 1e-12 && number < 1e12 ? number : std::nullopt;
}

std::optional<double> reciprocal(const std::optional<double>& value) {
  return value ? std::optional(1 / *value) : std::nullopt;
}

}  // namespace

const std::vector<Aliases>& all_aliases() {
  static const std::vector<Aliases> kAliases{
      {"dx", {"Dx", "PhysicalSizeX", "pixelResolutionX", "pixel_size_x", "pixel_resolution_um"}},
      {"dy", {"Dy", "PhysicalSizeY", "pixelResolutionY", "pixel_size_y"}},
      {"dz",
       {"Dz", "PhysicalSizeZ", "z_step", "z_step_um", "spacing", "pixelResolutionZ", "ZResolution",
        "axial_step", "axial_step_um"}},
      {"fs",
       {"frame_rate", "framerate", "fr", "sampling_frequency", "frameRate", "scanFrameRate",
        "fps"}},
      {"finterval", {"frame_interval", "FrameInterval", "dt", "time_interval"}},
      {"volume_rate", {"vps", "volumes_per_second"}},
      {"Lx",
       {"lx", "LX", "width", "nx", "size_x", "image_width", "fov_x", "num_px_x", "page_width",
        "ImageWidth"}},
      {"Ly",
       {"ly", "LY", "height", "ny", "size_y", "image_height", "fov_y", "num_px_y", "page_height",
        "ImageLength"}},
      {"num_timepoints",
       {"nframes", "num_frames", "n_frames", "frames", "T", "nt", "timepoints", "n_timepoints"}},
      {"num_zplanes",
       {"num_planes", "nplanes", "n_planes", "planes", "Z", "nz", "num_z", "numPlanes", "zplanes",
        "slices"}},
      {"num_color_channels",
       {"color_channels", "ncolors", "num_colors", "nchannels", "num_channels", "n_channels", "C",
        "nc", "numChannels"}},
      {"num_mrois", {"num_rois", "scanimage_multirois", "numROIs", "nrois", "n_rois"}},
      {"dtype", {"data_type", "pixel_type", "datatype"}},
      {"shape", {"array_shape", "data_shape"}},
      {"stack_type", {"stackType"}},
      {"roi", {"roi_size", "roi_px"}},
      {"fov", {"fov_px"}},
  };
  return kAliases;
}

std::string_view canonical_key(std::string_view name) {
  const std::string folded = lower_case(name);
  const auto matches = [&](std::string_view other) { return lower_case(other) == folded; };
  for (const Aliases& aliases : all_aliases()) {
    if (matches(aliases.key) || std::ranges::any_of(aliases.others, matches)) return aliases.key;
  }
  return name;
}

std::optional<double> value_under_any_name(const Json& object, std::string_view key) {
  if (const auto value = positive(member(object, key))) return value;
  for (const std::string_view name : std::ranges::find(all_aliases(), key, &Aliases::key)->others) {
    if (const auto value = positive(member(object, name))) return value;
  }
  return std::nullopt;
}

std::optional<double> calibration_in(const Json& object, std::string_view key) {
  if (const auto value = value_under_any_name(object, key)) return value;
  if (key == "fs") return reciprocal(value_under_any_name(object, "finterval"));
  if (key == "dz") return std::nullopt;
  const Json& pair = member(object, "pixel_resolution");
  if (pair.is_array() && pair.size() >= 2) return positive(pair[key == "dx" ? 0 : 1]);
  return reciprocal(positive(member(object, key == "dx" ? "XResolution" : "YResolution")));
}

}  // namespace siffmount
