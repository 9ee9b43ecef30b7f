#include "outputs/output.hpp"

namespace siffmount {

// Each is defined beside the code that makes it.
extern const Output kMetadataJson, kFramesCsv, kReportHtml, kRawFolder, kRegisteredFolder,
    kHyperstack, kImaris, kZarr, kPlanes, kMeanTiff, kMaxTiff, kStdTiff, kCorrelationTiff,
    kQualityJson, kReferenceTiff, kFieldTiff, kShiftsCsv, kFlim, kRois, kCells, kEvents,
    kBehaviorCsv, kMovieFolder, kImageJFolder, kNwb;

std::span<const Output* const> all_outputs() {
  static constexpr std::array kOutputs{
      // clang-format off
      &kMetadataJson,
      &kFramesCsv,
      &kReportHtml,
      &kRawFolder,
      &kRegisteredFolder,
      &kHyperstack,
      &kImaris,
      &kZarr,
      &kPlanes,
      &kMovieFolder,
      &kImageJFolder,
      &kMeanTiff,
      &kMaxTiff,
      &kStdTiff,
      &kCorrelationTiff,
      &kReferenceTiff,
      &kFieldTiff,
      &kShiftsCsv,
      &kQualityJson,
      &kFlim,
      &kRois,
      &kCells,
      &kEvents,
      &kBehaviorCsv,
      &kNwb,
      // clang-format on
  };
  return kOutputs;
}

}  // namespace siffmount
