#include "outputs/report/sections.hpp"

namespace siffmount {
namespace {

std::string means(const ReportSample& sample) {
  const std::vector<Channel>& channels = sample.excerpt->raw()->metadata().channels;
  std::string text;
  for (Index i = 0; i < sample.planes.size(); ++i) {
    const Index z = sample.planes[i];
    for (Index c = 0; c < sample.channels; ++c) {
      html::Picture picture = sample.picture(sample.registered(), z, c);
      if (channels.size() > 1) picture.color = channels[c].color;
      const std::string caption = fmt::format("Plane {}, {}, ", z + 1, channels[c].name);
      if (c == 0) {
        html::Picture before = picture;
        before.values = sample.picture(sample.raw(), z, c).values;
        text += html::figure(before, caption + "raw");
      }
      text += html::figure(picture, caption + "registered");
    }
    text += sample.channels > 1 ? "<br>" : "";
  }
  return text;
}

std::string over_time(const ReportSample& sample) {
  const std::vector<Tile> tiles = sample.tiles();
  const Motion& first = *tiles.front().motion;
  const IndexList times = sample.in_recording();
  html::Plot shifts{
      "The correction applied to the first plane", "timepoint", "pixels", {{"dy", {}}, {"dx", {}}}};
  html::Plot flags{"Bad and doubtful frames",
                   "timepoint",
                   "% of the planes",
                   {{"bad", {}}, {"doubtful", {}, true}}};
  html::Plot depth{"The correction in depth",
                   "timepoint",
                   first.guides().zstack ? "µm" : "planes",
                   {{"dz", {}}}};
  for (Index i = 0; i < times.size(); ++i) {
    const double timepoint = to_double(sample.timepoints[i] + 1);
    const auto percent_with = [&](FrameFlag flag) {
      return 100 *
             to_double(std::ranges::count_if(
                 tiles,
                 [&](const Tile& tile) {
                   return (tile.motion->flags(times[i], tile.field_plane) & flag) != 0;
                 })) /
             to_double(std::ssize(tiles));
    };
    const Offset shift = first.correction(times[i], tiles.front().field_plane).shift;
    shifts.series[0].points.push_back({timepoint, shift.y});
    shifts.series[1].points.push_back({timepoint, shift.x});
    flags.series[0].points.push_back({timepoint, percent_with(kBad)});
    flags.series[1].points.push_back(
        {timepoint, percent_with(kDoubtful) > 0 ? percent_with(kDoubtful) : kUnknown});
    depth.series[0].points.push_back({timepoint, first.depth(times[i])});
  }
  flags.y_range = {0, 100};
  const bool has_depth = std::ranges::any_of(
      depth.series[0].points, [](const auto& point) { return !std::isnan(point[1]); });
  return html::figure(shifts) + html::figure(flags) +
         (has_depth ? html::figure(depth)
                    : html::note("Depth could not be followed. A single plane needs "
                                 "registration.zstack for that."));
}

}  // namespace

constexpr ReportSection kRegistrationSection{
    [](const ReportSample& sample) {
      return (sample.channels + 1) * sample.pictures_bound() + 3 * html::plot_bound(2);
    },
    [](const ReportSample& sample) {
      return html::heading("Mean pictures") + means(sample) + html::heading("Motion") +
             over_time(sample);
    }};

}  // namespace siffmount
