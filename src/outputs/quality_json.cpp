#include "analysis/registration/quality.hpp"
#include "formats/text_files.hpp"
#include "outputs/output.hpp"
#include "recording/signals.hpp"
#include "recording/tiles.hpp"
#include "stack/json.hpp"

namespace siffmount {
namespace {

constexpr Index kPlaneBound = 1280 + kMostQualityWarnings * (kLongestWarning + 16);

Json rounded(double value) {
  return std::isnan(value) ? Json() : Json(std::round(value * 1e4) / 1e4);
}

Json plane_json(const Tile& tile, const PlaneQuality& quality) {
  using Outcome = Motion::Anchoring::Outcome;
  const auto& [outcome, shift, correlation] = quality.anchoring;
  const bool has_lag = outcome != Outcome::other_tissue;
  const Json anchoring{{"matches", outcome == Outcome::matched},
                       {"correlation", rounded(correlation)},
                       {"dy", has_lag ? rounded(shift.y) : Json()},
                       {"dx", has_lag ? rounded(shift.x) : Json()}};
  return {{"plane", tile.plane + 1},
          {"roi", tile.roi},
          {"status", quality.status_name()},
          {"warnings", quality.warnings},
          {"frames", quality.frames},
          {"bad_share", rounded(quality.bad_share)},
          {"doubtful_share", rounded(quality.doubtful_share)},
          {"motion",
           {{"rms_px", rounded(quality.rms_motion)}, {"max_px", rounded(quality.largest_motion)}}},
          {"depth",
           {{"unit", tile.motion->guides().zstack ? "um" : "planes"},
            {"min", rounded(quality.depth.least)},
            {"max", rounded(quality.depth.greatest)},
            {"likeness_of_ends", rounded(quality.likeness_of_ends)}}},
          {"reference", outcome == Outcome::none ? Json() : anchoring},
          {"artefacts", quality.artefacts}};
}

std::string quality_text(const Excerpt& excerpt, const Annotations& annotations) {
  const std::vector<std::string> of_baselines = baseline_warnings(excerpt, annotations);
  const std::vector<std::string>& unmet = excerpt.dataset().unmet_requests();
  std::vector<std::string> general = unmet;
  std::ranges::copy(of_baselines, std::back_inserter(general));
  Json planes = Json::array();
  PlaneQuality worst;
  for (const Tile& tile : tiles_of(excerpt)) {
    PlaneQuality quality = PlaneQuality::of(*tile.motion, tile.field_plane, excerpt.timepoints());
    if (!unmet.empty()) quality.status = std::max(quality.status, PlaneQuality::Status::doubtful);
    worst.status = std::max(worst.status, quality.status);
    std::ranges::copy(general, std::back_inserter(quality.warnings));
    planes.push_back(plane_json(tile, quality));
  }
  return dump_json({{"format_version", 1},
                    {"status", worst.status_name()},
                    {"warnings", general},
                    {"planes", planes}});
}

VirtualFilePtr quality_json(const Subject& subject) {
  const ExcerptPtr excerpt = subject.excerpt;
  const AnnotationsPtr annotations = subject.annotations();
  const Index general = 2 * std::ssize(dump_json(subject.dataset().unmet_requests())) +
                        kLongestBaselineWarning * most_baseline_warnings(*excerpt);
  return padded_text_file(subject.runtime(), excerpt->key().with("quality", annotations->key),
                          (std::ssize(tiles_of(*excerpt)) + 1) * (kPlaneBound + general),
                          [=] { return quality_text(*excerpt, *annotations); });
}

}  // namespace

extern const Output kQualityJson{.name = "quality.json",
                                 .shelves = kInRegistered,
                                 .needs = Needs::side_files,
                                 .file = quality_json};

}  // namespace siffmount
