#include "analysis/registration/quality.hpp"
#include "outputs/report/sections.hpp"
#include "recording/tiles.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

std::string motion(const ReportSample& sample) {
  const Index z = sample.excerpt->planes()[0];
  const Field& field = *std::ranges::find_if(
      sample.excerpt->mosaic().fields,
      [z](const Field& each) { return std::ranges::count(each.places, z, &Placement::z) > 0; });
  const Index plane = std::ranges::find(field.places, z, &Placement::z) - field.places.begin();
  html::Plot plot{
      "The correction applied to the first plane", "timepoint", "pixels", {{"dy", {}}, {"dx", {}}}};
  for (Index i = 0; i < sample.timepoints.size(); ++i) {
    const Offset shift =
        sample.excerpt->dataset()
            .motion_of(field)
            ->correction(
                sample.excerpt->timepoints()[sample.timepoints[i] * sample.excerpt->pool()], plane)
            .shift;
    plot.series[0].points.push_back({to_double(sample.timepoints[i] + 1), shift.y});
    plot.series[1].points.push_back({to_double(sample.timepoints[i] + 1), shift.x});
  }
  return html::figure(plot);
}

/// The report's own planes and timepoints.
std::vector<Tile> sampled_tiles(const ReportSample& sample) {
  std::vector<Tile> tiles = tiles_of(*sample.excerpt);
  std::erase_if(tiles, [&](const Tile& tile) { return !sample.planes.contains(tile.plane); });
  return tiles;
}

std::string verdicts(const ReportSample& sample) {
  std::vector<Index> timepoints;
  for (Index i = 0; i < sample.timepoints.size(); ++i)
    timepoints.push_back(
        sample.excerpt->timepoints()[sample.timepoints[i] * sample.excerpt->pool()]);
  std::string text;
  for (const Tile& tile : sampled_tiles(sample)) {
    const PlaneQuality quality =
        PlaneQuality::of(*tile.motion, tile.field_plane, IndexList::of(timepoints));
    const std::string field =
        sample.excerpt->mosaic().fields.size() > 1 ? fmt::format(", field {}", tile.roi) : "";
    text += html::note(
        fmt::format("Plane {}{}: {}. {:.0f}% bad and {:.0f}% doubtful frames. Artefacts: {}. {}",
                    tile.plane + 1, field, quality.status_name(), 100 * quality.bad_share,
                    100 * quality.doubtful_share,
                    quality.artefacts.empty()
                        ? "none found"
                        : fmt::format("{}", fmt::join(quality.artefacts, ", ")),
                    fmt::join(quality.warnings, " ")),
        quality.status != PlaneQuality::Status::ok);
  }
  return text;
}

std::string registration_text(const ReportSample& sample) {
  std::string body = html::heading("Registration") + verdicts(sample);
  body += html::note(fmt::format(
      "Means of {} of the {} timepoints in {} of the {} planes, as scanned.",
      sample.timepoints.size(), sample.shape().t, sample.planes.size(), sample.shape().z));
  for (Index i = 0; i < sample.planes.size(); ++i) {
    const html::Picture after = sample.picture(sample.excerpt->registered(), sample.planes[i]);
    html::Picture before = after;
    before.values = sample.picture(sample.excerpt->raw(), sample.planes[i]).values;
    body += html::figure(before, fmt::format("Plane {}, raw", sample.planes[i] + 1)) +
            html::figure(after, fmt::format("Plane {}, registered", sample.planes[i] + 1));
  }
  return body + "<br>" + motion(sample);
}

}  // namespace

constexpr ReportSection kRegistrationSection{
    [](const ReportSample& sample) {
      return 2 * sample.pictures_bound() + html::plot_bound(2) +
             std::ssize(sampled_tiles(sample)) * (kMostQualityWarnings + 1) * kLongestWarning;
    },
    registration_text};

}  // namespace siffmount
