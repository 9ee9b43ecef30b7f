// Femtonics' .mesc: each /MSession_N/MUnit_N is a recording, with a dataset for each channel.
#include "readers/hdf5/array_stack.hpp"
#include "readers/hdf5/movies.hpp"
#include "readers/units.hpp"
#include "runtime/text.hpp"
#include "stack/converted.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"
#include "stack/regrouped.hpp"

namespace siffmount {
namespace {

constexpr std::string_view kChannel = "Channel_";

/// Texts are arrays of character codes that end in 0.
std::string coded_text(const Json& value) {
  if (value.is_string()) return string_in(value);
  std::string text;
  std::string bytes;
  const std::vector<double> codes = numbers_in(value);
  for (const double code : codes) {
    if (code == 0 || std::abs(code) > 0xFFFF) break;
    append_utf8(text, static_cast<char16_t>(round_to_index(code)));
    bytes += static_cast<char>(round_to_index(code));
  }
  // Some versions store UTF-8, a byte in each element.
  return std::ranges::all_of(codes, [](double code) { return code < 0x100; }) ? to_utf8(bytes)
                                                                              : text;
}

std::vector<Index> channels_in(const Hdf5Input& unit) {
  std::vector<Index> numbers;
  for (const std::string& name : unit.child_names()) {
    const auto number =
        name.starts_with(kChannel) ? parse_integer(name.substr(kChannel.size())) : std::nullopt;
    if (number && *number >= 0 && *number < limits::kChannels &&
        name == fmt::format("{}{}", kChannel, *number) && !unit.is_link(name))
      numbers.push_back(*number);
  }
  std::ranges::sort(numbers);
  return numbers;
}

bool is_mesc(const Hdf5Input& root) {
  return std::ranges::any_of(root.child_names(),
                             [](const std::string& name) { return name.starts_with("MSession_"); });
}

MovieConvention::Found find_units(const Hdf5Input& root) {
  MovieConvention::Found found;
  walk_objects(root, [&](const std::string& path, const Hdf5Input& object) {
    if (!contains(path, "/MUnit_")) return path.starts_with("/MSession_");
    if (channels_in(object).empty()) {
      found.left_out.push_back(fmt::format("its unit {} is not shown: it has no images", path));
    } else {
      found.movies.push_back(path);
    }
    return false;
  });
  std::ranges::sort(found.movies, is_naturally_before);
  return found;
}

Acquisition open_unit(const Hdf5Input& root, const std::string& path,
                      const Settings& /*settings*/) {
  const Hdf5Input unit = root.child(path).value();
  const Json attributes = unit.attributes();
  const auto step = [&](char axis, auto size_of_unit, const char* usual_unit) {
    const std::string name =
        coded_text(member(attributes, fmt::format("{}AxisConversionUnitName", axis)));
    const auto scale =
        number_in(member(attributes, fmt::format("{}AxisConversionConversionLinearScale", axis)));
    return measured(std::abs(scale.value_or(0)), size_of_unit(name.empty() ? usual_unit : name));
  };
  Metadata metadata;
  metadata.dx = step('X', microns_in, "um");
  metadata.dy = step('Y', microns_in, "um");
  metadata.dz = step('Z', microns_in, "ms");
  if (const auto interval = step('Z', seconds_in, "ms")) metadata.fs = 1 / *interval;
  if (!metadata.dz && !metadata.fs)
    metadata.warnings.emplace_back(
        "it does not say whether its frames are times or depths; they are taken for times; set fs");
  if (const auto start = number_in(member(attributes, "MeasurementDatePosix"));
      start > 0 && start < 1e10) {
    metadata.start_epoch_s =
        start.value_or(0) +
        std::clamp(number_in(member(attributes, "MeasurementDateNanoSecs")).value_or(0) / 1e9, 0.0,
                   1.0);
    metadata.clock_is_utc = true;
  }
  std::vector<StackPtr> channels;
  for (const Index number : channels_in(unit)) {
    const std::string name = fmt::format("{}{}", kChannel, number);
    metadata.channels = {named_channel(number + 1, std::ssize(channels),
                                       coded_text(member(attributes, name + "_Name")))};
    const auto conversion = [&](const char* what) {
      return number_in(member(attributes, name + "_Conversion_ConversionLinear" + what));
    };
    channels.push_back(rescaled(array_stack(unit.child(name).value(), path + '/' + name,
                                            metadata.dz ? "ZYX" : "TYX", metadata),
                                conversion("Scale").value_or(1), conversion("Offset").value_or(0)));
  }
  Origin origin;
  origin.format = "mesc";
  return Acquisition::of(kHdf5Reader, Mosaic::of(as_channels(std::move(channels))), origin);
}

}  // namespace

constexpr MovieConvention kMescMovies{is_mesc, find_units, open_unit};

}  // namespace siffmount
