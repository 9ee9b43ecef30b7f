#include "readers/scanimage/layout.hpp"

#include <numeric>

#include "runtime/fail.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// ScanImage's hardware has this many inputs, so more channels cannot all be colours.
constexpr Index kMostColors = 4;

std::vector<Index> saved_channels(const Assignments& header) {
  std::vector<Index> channels;
  for (const double number : numbers_in(header.value({"hChannels.channelSave", "channelsSave"}))) {
    if (number < 1 || number > limits::kChannels || std::ssize(channels) >= limits::kChannels)
      fail("its header saves channels past the limit of {}", limits::kChannels);
    channels.push_back(std::llround(number));
  }
  for (Index number = 1; number <= kMostColors; ++number) {
    if (header.flag({fmt::format("acq.savingChannel{}", number)}) == true)
      channels.push_back(number);
  }
  return channels.empty() ? std::vector<Index>{1} : channels;
}

/// One column of a matrix; a plain list is its own first column.
std::vector<double> column_of(const Json& matrix, std::size_t column) {
  std::vector<double> values;
  for (const Json* row : items_of(matrix)) {
    const std::vector<double> numbers = numbers_in(*row);
    if (column < numbers.size()) values.push_back(numbers[column]);
  }
  return values;
}

/// Newer headers list a depth once for every frame scanned there.
std::vector<double> one_for_each_slice(const std::vector<double>& depths,
                                       const ScanLayout& layout) {
  if (std::ssize(depths) == layout.slices) return depths;
  std::vector<double> result;
  if (std::ssize(depths) != layout.slices * layout.frames_per_slice) return result;
  for (Index slice = 0; slice < layout.slices; ++slice)
    result.push_back(depths[slice * layout.frames_per_slice]);
  return result;
}

Index slices_in(const Assignments& header, bool is_siff) {
  const auto listed = std::ssize(column_of(header.value({"hStackManager.zs"}), 0));
  auto slices = header.count({"hStackManager.actualNumSlices", "hStackManager.slicesPerAcq"});
  if (!slices && listed > 0) slices = listed;
  if (!slices)
    slices = header.count({"hStackManager.numSlices", "stackNumSlices", "acq.numberOfZSlices"});
  // As in SiffPy, a .siff stack that starts where it ends is one plane, unless it lists several.
  const auto start = header.number({"hStackManager.stackZStartPos"});
  const auto depths = column_of(header.value({"hStackManager.zs", "hStackManager.zsRelative"}), 0);
  const bool one_depth = std::ranges::adjacent_find(depths, std::not_equal_to{}) == depths.end();
  if (is_siff && start && start == header.number({"hStackManager.stackZEndPos"}) && one_depth &&
      !depths.empty())
    return 1;
  return std::max<Index>(slices.value_or(1), 1);
}

Index flyback_in(const Assignments& header, bool is_fast) {
  const auto with = header.count({"hStackManager.numFramesPerVolumeWithFlyback"});
  const auto without = header.count({"hStackManager.numFramesPerVolume"});
  if (with && without) return std::max<Index>(*with - *without, 0);
  if (!is_fast ||
      header.flag({"hFastZ.discardFlybackFrames", "fastZDiscardFlybackFrames"}) == false)
    return 0;
  return std::max<Index>(
      header.count({"hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames"}).value_or(0), 0);
}

/// The saved channels' positions, grouped by the detector that each is read from.
std::vector<std::vector<Index>> by_detector(const Assignments& header, const ScanLayout& layout) {
  std::vector<std::string> detectors;
  std::vector<std::vector<Index>> groups;
  for (Index position = 0; position < layout.pages_per_scan(); ++position) {
    const std::string detector = string_in(header.value(
        {fmt::format("hScan2D.virtualChannelSettings__{}.source", layout.channels[position])}));
    if (detector.empty()) return {};
    const auto group = std::ranges::find(detectors, detector) - detectors.begin();
    if (group == std::ssize(detectors)) {
      detectors.push_back(detector);
      groups.emplace_back();
    }
    groups[group].push_back(position);
  }
  return groups;
}

}  // namespace

ScanLayout ScanLayout::of(const Assignments& header, bool is_siff) {
  ScanLayout layout;
  layout.channels = saved_channels(header);
  layout.averaging = std::clamp<Index>(
      header.count({"hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave"})
          .value_or(1),
      1, limits::kPages);

  // Up to ScanImage 3.6, averaging is of all the frames of a slice, or of none.
  if (!header.text({"acq.numAvgFramesSave"}) && header.flag({"acq.averaging"}) == true)
    layout.averaging =
        std::clamp<Index>(header.count({"acq.numberOfFrames"}).value_or(1), 1, limits::kPages);
  const std::string mode = string_in(header.value({"hStackManager.stackMode"}));
  const auto enabled = header.flag({"hStackManager.enable"});
  const bool fast =
      mode.empty() ? header.flag({"hFastZ.enable", "fastZEnable"}) == true : mode == "fast";
  const Index slices = slices_in(header, is_siff);
  layout.is_stack = enabled.value_or(fast || slices > 1);
  if (layout.is_stack) {
    layout.is_fast = fast;
    layout.slices = slices;
    layout.flyback = flyback_in(header, fast);
    const Assignments::Keys keys{"hStackManager.framesPerSlice", "acqNumFrames",
                                 "acq.numberOfFrames"};
    const bool always_once = fast && !enabled;  // older versions cannot repeat in a fast stack
    if (!always_once && header.value(keys) == "Inf")
      layout.slices = 1;  // it never left the first depth
    if (!always_once && (layout.slices > 1 || layout.flyback > 0))
      layout.frames_per_slice = std::max<Index>(header.count(keys).value_or(1), 1);
  }
  if (layout.slices > limits::kPlanes)
    fail("its header gives {} slices, more than the limit of {}", layout.slices, limits::kPlanes);
  if (std::max(layout.frames_per_slice, layout.flyback) > limits::kPages)
    fail("its header gives a volume more than the limit of {} pages", limits::kPages);
  layout.repeats = std::max<Index>(layout.frames_per_slice / layout.averaging, 1);
  for (const std::string_view key : {"hStackManager.zs", "hStackManager.zsRelative"}) {
    if (layout.depths.empty())
      layout.depths = one_for_each_slice(column_of(header.value({key}), 0), layout);
  }
  return layout;
}

Key ScanLayout::key() const {
  return Key{}
      .with(slices, repeats, flyback, averaging)
      .with_bytes(std::as_bytes(std::span(channels)));
}

ChannelRoles ChannelRoles::of(const Assignments& header, const ScanLayout& layout,
                              const Settings& settings, std::vector<std::string>& warnings) {
  const Index saved = layout.pages_per_scan();
  std::vector<std::vector<Index>> groups = by_detector(header, layout);
  const auto size = [](const std::vector<Index>& group) { return std::ssize(group); };
  const Index busiest = groups.empty() ? 0 : size(std::ranges::max(groups, {}, size));
  const bool even = busiest * std::ssize(groups) == saved;

  ChannelRoles roles;
  const Json actuators = header.value({"hStackManager.zsAllActuators"});
  const Json beams = layout.slices == 1 && actuators.size() == 2 && actuators[0].is_number()
                         ? Json::array({actuators})
                         : actuators;
  const bool two_beams = busiest == 2 && even && !column_of(beams, 1).empty();
  const bool beads =
      !two_beams &&
      (groups.empty() ? saved > kMostColors : busiest > 2 || (busiest == 2 && even && saved > 2));
  if (beads) {
    roles.stack_type = layout.is_stack && layout.slices > 1 ? "pollen" : "lbm";
  } else {
    roles.stack_type = layout.slices > 1 ? "piezo" : "single_plane";
  }
  roles.stack_type = settings.stack_type.value_or(roles.stack_type);

  if (roles.stack_type == "lbm") {
    if (busiest > 1 && !even)
      warnings.emplace_back(
          "its detectors have unequal numbers of light beads, so every saved channel is shown as a "
          "plane");
    if (busiest < 2 || !even) {
      groups = {std::vector<Index>(saved)};
      std::iota(groups[0].begin(), groups[0].end(), 0);
    }
    roles.positions = std::move(groups);
    return roles;
  }
  for (Index position = 0; position < saved; ++position) roles.positions.push_back({position});
  if (two_beams) {
    roles.beam_depths.resize(saved);
    for (const std::vector<Index>& group : groups) {
      for (std::size_t beam = 0; beam < 2; ++beam)
        roles.beam_depths[group[beam]] = one_for_each_slice(column_of(beams, beam), layout);
    }
    warnings.emplace_back(
        "its channels are two beams at different depths, not two colours: see zs_by_channel, or "
        "set stack_type to lbm to have each as a plane");
  }
  return roles;
}

}  // namespace siffmount
