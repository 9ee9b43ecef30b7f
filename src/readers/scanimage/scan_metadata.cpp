#include "readers/scanimage/scan_metadata.hpp"

#include <map>

#include "readers/scanimage/page_clock.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

std::optional<double> sane_rate(std::optional<double> hertz) {
  return hertz > 1e-9 && hertz < 1e9 ? hertz : std::nullopt;
}

std::vector<Channel> describe_channels(const ScanOrder& order, const Assignments& header) {
  const std::map<std::string, std::array<double, 3>> known{
      {"red", {1, 0, 0}}, {"green", {0, 1, 0}}, {"blue", {0, 0, 1}}, {"gray", {1, 1, 1}}};
  const Json names = header.value({"hChannels.channelName"});
  const Json colors = header.value({"hChannels.channelMergeColor"});
  const std::vector<double> offsets = numbers_in(header.value({"hChannels.channelOffset"}));
  const std::vector<double> were_subtracted =
      numbers_in(header.value({"hChannels.channelSubtractOffset"}));
  const auto item = [](const Json& list, Index number) {
    const auto items = items_of(list);
    return number <= std::ssize(items) ? string_in(*items[number - 1]) : std::string();
  };
  std::vector<Channel> channels;
  std::vector<std::array<double, 3>> merge_colors;
  for (Index c = 0; c < order.channels(); ++c) {
    Channel channel = Channel::numbered(order.layout.channels[order.roles.positions[c].front()], c);
    if (const std::string name = item(names, channel.number); !name.empty())
      channel.name = single_line(name, 200);
    if (!order.roles.beam_depths.empty()) channel.zs = order.roles.beam_depths[c];
    // An offset that was subtracted before saving is no longer in the pixels.
    if (channel.number <= std::ssize(offsets) && channel.number <= std::ssize(were_subtracted) &&
        were_subtracted[channel.number - 1] == 0)
      channel.dark_level = offsets[channel.number - 1];
    const auto color = known.find(item(colors, channel.number));
    if (color != known.end() && std::ranges::count(merge_colors, color->second) == 0)
      merge_colors.push_back(color->second);
    channels.push_back(std::move(channel));
  }
  // ScanImage's colours are used only if they tell all channels apart.
  for (std::size_t c = 0; c < channels.size() && merge_colors.size() == channels.size(); ++c)
    channels[c].color = merge_colors[c];
  return channels;
}

void describe_depths(Metadata& metadata, const ScanOrder& order, const Assignments& header) {
  if (order.roles.beads() > 1) return;
  metadata.zs = order.layout.depths;
  if (order.layout.slices == 1) return;
  metadata.dz = even_step(metadata.zs);
  if (metadata.zs.empty()) {
    const auto step =
        header.number({"hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize",
                       "stackZStepSize", "acq.zStepSize"});
    if (step && *step != 0) metadata.dz = std::abs(*step);
  }
}

void describe_rates(Metadata& metadata, const ScanOrder& order, const Assignments& header,
                    const PageClock& clock) {
  const ScanLayout& layout = order.layout;
  metadata.scan_frame_rate =
      sane_rate(header.number({"hRoiManager.scanFrameRate", "scanFrameRate", "acq.frameRate"}));
  if (const auto period =
          sane_rate(header.number({"hRoiManager.scanFramePeriod", "scanFramePeriod"}));
      period && !metadata.scan_frame_rate) {
    metadata.scan_frame_rate = 1 / *period;
  }
  const double frame_rate = metadata.scan_frame_rate.value_or(kUnknown);
  const Index frames = layout.slices * layout.frames_per_slice + layout.flyback;
  metadata.volume_rate = sane_rate(frame_rate / to_double(frames));
  // The header's own figure has a digit more, but may be left over from other settings.
  const auto stated = sane_rate(header.number({"hRoiManager.scanVolumeRate"}));
  if (stated && (!metadata.volume_rate || std::abs(*stated / *metadata.volume_rate - 1) < 1e-4))
    metadata.volume_rate = stated;

  const Index volumes = order.timeline.volumes();
  if (layout.scans_per_volume() == 1 || (volumes == 1 && layout.repeats > 1)) {
    metadata.fs = sane_rate(frame_rate / to_double(layout.averaging));
  } else if (layout.is_fast) {
    metadata.fs = metadata.volume_rate;
  } else if (volumes > 1) {
    // The header's rate leaves out the stage's travel.
    const double span = clock.time_of(order.timeline.first_page_of(volumes - 1)).time_s -
                        clock.time_of(order.timeline.first_page_of(0)).time_s;
    metadata.fs = sane_rate(to_double(volumes - 1) / span);
  }
}

std::optional<ArrivalAxis> arrival_axis(const Assignments& header, const Settings& settings) {
  const auto bins = number_in(header.value_ending("Tau_bins"));
  const auto resolution = number_in(header.value_ending("binResolution"));
  if (!bins || !resolution || *bins < 1 || *bins > limits::kArrivalBins || *resolution < 0 ||
      *resolution > 30)
    return std::nullopt;
  return ArrivalAxis{round_to_index(*bins),
                     settings.flim.base_bin_ps * std::exp2(*resolution) / 1000};
}

}  // namespace

void describe_scan(Metadata& metadata, Runtime& runtime,
                   const std::shared_ptr<const ScanOrder>& order, const Assignments& header,
                   const Settings& settings) {
  metadata.stack_type = order->roles.stack_type;
  metadata.channels = describe_channels(*order, header);
  describe_depths(metadata, *order, header);

  const PageClock clock(runtime, order->pages, header, settings.utc_offset_hours);
  describe_rates(metadata, *order, header, clock);
  metadata.start_epoch_s = clock.start_epoch_s();
  metadata.clock_is_utc = clock.is_utc();
  const ScanLayout& layout = order->layout;
  if (clock.has_stamps()) {
    metadata.clock = [clock, order](Index t, Index z) {
      return clock.time_of(order->page_of({t, 0, z}));
    };
  } else if (metadata.scan_frame_rate && !settings.fs && (layout.is_fast || layout.slices == 1)) {
    metadata.clock = [order, period = to_double(layout.averaging) / *metadata.scan_frame_rate](
                         Index t, Index z) {
      return FrameTime{period * to_double(order->timeline.scans_before(t / order->layout.repeats) +
                                          order->scan_in_volume(t, z))};
    };
  }

  if (!order->pages->info().has_photons) return;
  metadata.arrival = arrival_axis(header, settings);
  if (!metadata.arrival)
    metadata.warnings.emplace_back(
        "its header lacks a usable Tau_bins or binResolution, so there are no lifetimes");
}

Origin scan_origin(const Source& source, const Assignments& header, std::string_view roi_text,
                   bool is_siff) {
  Origin origin = origin_of(is_siff ? "siff" : "scanimage", source);
  for (const Assignments::Entry& entry : header.entries()) {
    if (entry.is_setting) origin.settings.emplace_back(entry.key, entry.text);
  }
  origin.settings_json = header.nested().dump(-1, ' ', false, Json::error_handler_t::replace);
  // Photostimulation groups run to megabytes, so the text is passed on and never held as a tree.
  if (roi_text.starts_with('{') && Json::accept(roi_text)) origin.roi_groups_json = roi_text;
  return origin;
}

}  // namespace siffmount
