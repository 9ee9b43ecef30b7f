#include "recording/regions.hpp"

#include "analysis/traces/traces.hpp"
#include "outputs/report/sections.hpp"
#include "recording/signals.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kExampleTraces = 5;

std::string outlined(const ReportSample& sample, const std::vector<Region>& outlines,
                     std::vector<Region> measured) {
  std::string text;
  for (Index i = 0; i < sample.planes.size(); ++i) {
    html::Picture marked = sample.picture(sample.excerpt->registered(), sample.planes[i]);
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
  measured.resize(std::min(std::ssize(measured), kExampleTraces));
  const Traces traces(
      subset(sample.excerpt->registered(), {.t = sample.timepoints, .c = IndexList::range(0, 1)}),
      subset(sample.excerpt->coverage(), {.t = sample.timepoints}), measured,
      Traces::Intensity::mean);
  html::Plot plot{"Example traces in the first channel", "timepoint", "mean intensity", {}};
  for (Index series = 0; series < traces.series(); ++series) {
    plot.series.push_back({measured[series].name, {}});
    for (Index i = 0; i < sample.timepoints.size(); ++i)
      plot.series.back().points.push_back(
          {to_double(sample.timepoints[i] + 1),
           traces.intensities(
               i / traces.block_size())[i % traces.block_size() * traces.series() + series]});
  }
  return text + html::figure(plot);
}

std::string region_text(const ReportSample& sample) {
  std::string body;
  for (const std::string& warning : baseline_warnings(*sample.excerpt, *sample.annotations))
    body += html::note(warning, true);
  if (const auto regions = regions_in(*sample.excerpt, *sample.annotations); !regions.empty())
    body += html::heading(fmt::format("Regions: {}", regions.size())) +
            outlined(sample, regions, regions);
  if (sample.excerpt->settings().cells.enabled) {
    const Cells cells = sample.excerpt->cells(sample.timepoints.size() < sample.shape().t
                                                  ? std::optional(sample.timepoints)
                                                  : std::nullopt);
    body += html::heading(fmt::format("Cells: {}", cells.list().size()));
    if (sample.timepoints.size() < sample.shape().t)
      body += html::note(
          "Found in this page's sample; cells/ uses all timepoints, and may number them "
          "otherwise.");
    body += outlined(sample, cells.outlines(), cells.footprints());
  }
  return body;
}

Index region_bound(const ReportSample& sample) {
  const Index sets = static_cast<Index>(has_regions(*sample.excerpt, *sample.annotations)) +
                     static_cast<Index>(sample.excerpt->settings().cells.enabled);
  return sets * (sample.pictures_bound() + html::plot_bound(kExampleTraces)) +
         2 * kLongestBaselineWarning * most_baseline_warnings(*sample.excerpt);
}

}  // namespace

constexpr ReportSection kRegionSection{region_bound, region_text};

}  // namespace siffmount
