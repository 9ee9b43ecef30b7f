#include "recording/regions.hpp"

#include "outputs/report/sections.hpp"
#include "recording/signals.hpp"

namespace siffmount {
namespace {

constexpr Index kExampleTraces = 6;

Index deciding_channel(const ReportSample& sample) {
  const std::vector<Channel>& channels = sample.excerpt->raw()->metadata().channels;
  const auto found = std::ranges::find(channels, sample.excerpt->settings().registration.channel,
                                       &Channel::number);
  return found == channels.end() ? 0 : found - channels.begin();
}

std::string outlined(const ReportSample& sample, const std::vector<Region>& outlines) {
  std::string text;
  for (Index i = 0; i < sample.planes.size(); ++i) {
    html::Picture marked =
        sample.picture(sample.registered(), sample.planes[i], deciding_channel(sample));
    marked.labels = Volume<std::uint32_t, 2>(marked.values.shape());
    for (std::size_t number = 0; number < outlines.size(); ++number) {
      for (const PixelRun& run : outlines[number].runs) {
        for (Index x = run.left; run.z == sample.planes[i] && x < run.right; ++x)
          marked.labels(run.y / sample.step, x / sample.step) =
              static_cast<std::uint32_t>(number + 1);
      }
    }
    text += html::figure(marked, fmt::format("Plane {}", sample.planes[i] + 1));
  }
  return text;
}

/// Of neighbouring timepoints, since a sample from all over would step across the transients.
std::string example_traces(const ReportSample& sample, const RegionSet& set) {
  if (set.regions.empty()) return "";
  const Index count = std::min(2 * sample.timepoints.size(), sample.shape().t);
  const Index first = (sample.shape().t - count) / 2;
  const Signals signals = set.signals(*sample.excerpt, false, IndexList::range(first, count));
  const auto changes =
      allocate_volume<double, 2>(sample.excerpt->runtime(), {count, signals.series()});
  relative_change(signals, sample.excerpt->settings().dff, 0, changes);
  html::Plot plot{
      "Evenly chosen traces, each raised above the one before", "timepoint", "dF/F", {}};
  const IndexList chosen = IndexList::sample(kExampleTraces, std::ssize(set.regions));
  double raised = 0;
  for (Index i = 0; i < chosen.size(); ++i) {
    html::Series& series = plot.series.emplace_back(html::Series{set.regions[chosen[i]].name, {}});
    double highest = raised;
    for (Index t = 0; t < count; ++t) {
      series.points.push_back(
          {to_double(first + t + 1),
           raised + changes(t, chosen[i] * sample.shape().c + deciding_channel(sample))});
      highest = std::fmax(highest, series.points.back()[1]);
    }
    raised = std::ceil(highest);
  }
  return html::figure(plot);
}

std::string region_text(const ReportSample& sample) {
  std::string body;
  if (const RegionSet masks = RegionSet::of_masks(*sample.excerpt, *sample.annotations);
      !masks.regions.empty())
    body += html::heading(fmt::format("Regions: {}", masks.regions.size())) +
            outlined(sample, masks.regions) + example_traces(sample, masks);
  if (sample.excerpt->settings().cells.enabled) {
    const std::vector<Region> outlines = sample.excerpt->cells().outlines();
    body += html::heading(fmt::format("Cells: {}", outlines.size())) + outlined(sample, outlines) +
            example_traces(sample, RegionSet::of_cells(*sample.excerpt));
  }
  return body;
}

Index region_bound(const ReportSample& sample) {
  const Index sets = static_cast<Index>(has_regions(*sample.excerpt, *sample.annotations)) +
                     static_cast<Index>(sample.excerpt->settings().cells.enabled);
  return sets * (sample.pictures_bound() + html::plot_bound(kExampleTraces));
}

}  // namespace

constexpr ReportSection kRegionSection{region_bound, region_text};

}  // namespace siffmount
