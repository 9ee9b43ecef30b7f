// What a reader must know first: every warning, and whether registration has worked.
#include "analysis/preview.hpp"
#include "analysis/registration/quality.hpp"
#include "formats/imaris/voxel_type.hpp"
#include "outputs/report/sections.hpp"
#include "recording/signals.hpp"

namespace siffmount {
namespace {

std::string notes_of(const std::vector<std::string>& warnings) {
  std::string text;
  for (const std::string& warning : warnings) text += html::note(warning, true);
  return text;
}

std::string warning_text(const ReportSample& sample) {
  const Excerpt& excerpt = *sample.excerpt;
  std::string text = notes_of(sample.annotations->warnings(excerpt)) +
                     notes_of(baseline_warnings(excerpt, *sample.annotations));
  if (is_clamped(excerpt.raw()->type(), excerpt.settings().ims.signed_data)) {
    if (const double share = share_of_negatives(*sample.raw()); share > 0)
      text += html::note(clamping_warning(share, true), true);
  }
  return html::heading("Warnings") + (text.empty() ? html::note("None.") : text);
}

std::string verdict_text(const ReportSample& sample) {
  std::string text = html::heading("Verdicts on registration");
  for (const Tile& tile : sample.tiles()) {
    const PlaneQuality quality =
        PlaneQuality::of(*tile.motion, tile.field_plane, sample.in_recording());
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
  if (sample.timepoints.size() == sample.shape().t && sample.planes.size() == sample.shape().z)
    return text;
  return text +
         html::note(fmt::format("This page looks at {} of the {} timepoints in {} of the {} "
                                "planes. registered/quality.json and shifts.csv have all of them.",
                                sample.timepoints.size(), sample.shape().t, sample.planes.size(),
                                sample.shape().z));
}

Index verdict_bound(const ReportSample& sample) {
  return std::ssize(notes_of(sample.annotations->warnings(*sample.excerpt))) +
         2 * kLongestBaselineWarning * most_baseline_warnings(*sample.excerpt) +
         std::ssize(sample.tiles()) * (kMostQualityWarnings + 1) * kLongestWarning;
}

}  // namespace

constexpr ReportSection kVerdictSection{verdict_bound, [](const ReportSample& sample) {
                                          return warning_text(sample) + verdict_text(sample);
                                        }};

}  // namespace siffmount
