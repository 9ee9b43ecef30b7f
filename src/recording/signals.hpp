// The traces of a selection's regions, with all that dF/F must allow for.
#pragma once

#include "analysis/traces/baseline.hpp"
#include "recording/annotations.hpp"
#include "recording/excerpt.hpp"

namespace siffmount {

/// Regions, and how they are measured.
struct RegionSet {
  static RegionSet of_masks(const Excerpt& excerpt, const Annotations& annotations);
  static RegionSet of_cells(const Excerpt& excerpt);

  /// `timepoints` chooses a sample. Surrounds are measured if asked for, or if they are subtracted.
  Signals signals(const Excerpt& excerpt, bool with_surrounds,
                  const std::optional<IndexList>& timepoints = {}) const;

  std::vector<Region> regions;
  Traces::Intensity intensity;
  double neuropil_share;
};

/// Why dF/F may be wrong, each with the setting that mends it. It reads a bounded sample.
std::vector<std::string> baseline_warnings(const Excerpt& excerpt, const Annotations& annotations);
/// For the size of a file that holds them. Each is at most `kLongestBaselineWarning` bytes.
Index most_baseline_warnings(const Excerpt& excerpt);
inline constexpr Index kLongestBaselineWarning = 400;

}  // namespace siffmount
