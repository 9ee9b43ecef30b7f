#include "formats/metadata_json.hpp"

#include <fmt/format.h>

#include "runtime/text.hpp"
#include "stack/aliases.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

std::optional<double> interval_of(const Metadata& metadata) {
  return metadata.fs ? std::optional(1 / *metadata.fs) : std::nullopt;
}

Json start_time(const Metadata& metadata) {
  if (!metadata.start_epoch_s) return {};
  std::string text = format_time(round_to_index(*metadata.start_epoch_s * 1e3) * 1000, 3);
  std::ranges::replace(text, ' ', 'T');
  return metadata.clock_is_utc ? text + 'Z' : text;
}

Json aliases_of(const Json& summary) {
  Json all = Json::object();
  for (const Aliases& aliases : all_aliases()) {
    for (const std::string_view name : aliases.others)
      all[std::string(name)] = summary.at(std::string(aliases.key));
  }
  all["pixel_resolution"] = {summary["dx"], summary["dy"]};
  all["voxel_size"] = {summary["dx"], summary["dy"], summary["dz"]};
  all["lbm_stack"] = summary["stack_type"] == "lbm";
  all["piezo_stack"] = summary["stack_type"] == "piezo";
  return all;
}

Json imagej_form(const Stack& stack) {
  const Shape& shape = stack.shape();
  const Metadata& metadata = stack.metadata();
  const bool scaled = metadata.dx && metadata.dy;
  return {{"images", shape.frames()},
          {"frames", shape.t},
          {"slices", shape.z},
          {"channels", shape.c},
          {"hyperstack", true},
          {"loop", false},
          {"unit", scaled ? Json("um") : Json()},
          {"resolution",
           scaled ? Json{1 / metadata.dx.value_or(1), 1 / metadata.dy.value_or(1)} : Json()},
          {"spacing", or_null(metadata.dz)},
          {"finterval", or_null(interval_of(metadata))}};
}

}  // namespace

Json ome_ngff(const Stack& stack, const std::vector<Level>& levels) {
  const Metadata& metadata = stack.metadata();
  const auto axis = [](const char* name, const char* type, const char* unit, bool is_known) {
    Json result{{"name", name}, {"type", type}};
    if (is_known) result["unit"] = unit;
    return result;
  };
  const Json axes{axis("t", "time", "second", metadata.fs.has_value()),
                  axis("c", "channel", "", false),
                  axis("z", "space", "micrometer", metadata.dz.has_value()),
                  axis("y", "space", "micrometer", metadata.dy.has_value()),
                  axis("x", "space", "micrometer", metadata.dx.has_value())};
  std::array scale{interval_of(metadata).value_or(1), 1.0, metadata.dz.value_or(1),
                   metadata.dy.value_or(1), metadata.dx.value_or(1)};
  std::array<double, 5> translation{};
  Json datasets = Json::array();
  for (const Level& level : levels) {
    for (std::size_t i = 0; i < 3; ++i) {
      // A coarser voxel's centre lies between those of its parents.
      translation[2 + i] += scale[2 + i] * to_double(level.shrink[i] - 1) / 2;
      scale[2 + i] *= to_double(level.shrink[i]);
    }
    const Json steps{Json{{"type", "scale"}, {"scale", scale}},
                     Json{{"type", "translation"}, {"translation", translation}}};
    datasets.push_back(
        {{"path", std::to_string(datasets.size())}, {"coordinateTransformations", steps}});
  }
  const Json image{
      {"name", metadata.name}, {"axes", axes}, {"datasets", datasets}, {"type", "mean"}};
  return {{"version", "0.5"}, {"multiscales", Json::array({image})}};
}

Json metadata_summary(const Stack& stack) {
  const Shape& shape = stack.shape();
  const Metadata& metadata = stack.metadata();
  Json numbers = Json::array();
  Json names = Json::array();
  Json depths = Json::object();
  for (const Channel& channel : metadata.channels) {
    numbers.push_back(channel.number);
    names.push_back(channel.name);
    if (!channel.zs.empty()) depths[std::to_string(channel.number)] = channel.zs;
  }
  const std::array fov{shape.x, shape.y};
  return {{"name", metadata.name},
          {"format", metadata.origin->format},
          {"num_timepoints", shape.t},
          {"num_zplanes", shape.z},
          {"num_color_channels", shape.c},
          {"channels", numbers},
          {"channel_names", names},
          {"Ly", shape.y},
          {"Lx", shape.x},
          {"shape", {shape.t, shape.c, shape.z, shape.y, shape.x}},
          {"dtype", name_of(stack.type())},
          {"stack_type", metadata.stack_type},
          {"fs", or_null(metadata.fs)},
          {"finterval", or_null(interval_of(metadata))},
          {"scan_frame_rate", or_null(metadata.scan_frame_rate)},
          {"volume_rate", or_null(metadata.volume_rate)},
          {"dx", or_null(metadata.dx)},
          {"dy", or_null(metadata.dy)},
          {"dz", or_null(metadata.dz)},
          {"zs", metadata.zs.empty() ? Json() : Json(metadata.zs)},
          {"zs_by_channel", depths.empty() ? Json() : depths},
          {"num_mrois", metadata.num_mrois},
          {"roi", metadata.roi_size.value_or(fov)},
          {"fov", fov},
          {"fov_um", metadata.dx && metadata.dy ? Json{*metadata.dx * to_double(shape.x),
                                                       *metadata.dy * to_double(shape.y)}
                                                : Json()},
          {"arrival_bin_ns", metadata.arrival ? Json(metadata.arrival->bin_ns) : Json()},
          {"orientation", metadata.orientation},
          {"start_time", start_time(metadata)}};
}

std::string metadata_json(const Stack& stack, const std::vector<std::string>& warnings,
                          std::string_view settings_json) {
  const Metadata& metadata = stack.metadata();
  Json all = metadata_summary(stack);
  all["for"] = {
      {"aliases", aliases_of(all)},
      {"imagej", imagej_form(stack)},
      {"ome_ngff", ome_ngff(stack, pyramid_levels(stack.shape(), stack.type(), std::nullopt))},
      {"napari_scale",
       {interval_of(metadata).value_or(1), metadata.dz.value_or(1), metadata.dy.value_or(1),
        metadata.dx.value_or(1)}}};
  all["format_version"] = 1;
  all["files"] = metadata.origin->files;
  all["settings"] = Json::parse(settings_json);
  all["warnings"] = Json::array();
  for (const std::string& warning : warnings) all["warnings"].push_back(to_utf8(warning));
  std::string text = "{";
  const auto add = [&](std::string_view key, std::string_view value) {
    text += fmt::format("{}\n  \"{}\": {}", text.size() > 1 ? "," : "", key, value);
  };
  const auto take = [&](const std::string& key) {
    const Json& value = all.at(key);
    const bool is_short = value.is_array() && key != "warnings" && key != "files";
    const std::string own =
        is_short ? value.dump(-1, ' ', false, Json::error_handler_t::replace) : dump_json(value);
    add(key, fmt::format("{}", fmt::join(split(trim(own), "\n"), "\n  ")));
    all.erase(key);
  };
  for (const char* key :
       {"name", "warnings", "shape", "num_timepoints", "num_zplanes", "num_color_channels",
        "channel_names", "Ly", "Lx", "dtype", "fs", "dx", "dy", "dz", "start_time", "format"})
    take(key);
  const std::array<std::string, 3> long_ones{"files", "settings", "for"};
  for (const auto& [key, value] : Json::object_t(all.get_ref<const Json::object_t&>())) {
    if (std::ranges::count(long_ones, key) == 0) take(key);
  }
  std::ranges::for_each(long_ones, take);
  // The header and the ROI groups are JSON already, and can be large.
  add("si", metadata.origin->settings_json);
  add("roi_groups", metadata.origin->roi_groups_json);
  return text + "\n}\n";
}

}  // namespace siffmount
