// Joins shape and activity into the cells of one plane, each with a weight for its pixels.
#pragma once

#include "analysis/cells/binned_movie.hpp"
#include "siffmount/settings.hpp"
#include "stack/region.hpp"

namespace siffmount {

struct FoundCell {
  /// Its outline, which no other shares, and its weighted footprint, which others may overlap.
  Region own, footprint;
  double signal_to_noise = kUnknown;
  bool is_active = false;
  std::vector<float> rises{};  ///< over time, to tell whether a cell in the next plane is this one
};

/// In the raster order of their first pixels. docs/analysis.md has the steps.
std::vector<FoundCell> find_by_shape_and_activity(const MaskedFrames& frames, Index z,
                                                  const CellSettings& settings);

}  // namespace siffmount
