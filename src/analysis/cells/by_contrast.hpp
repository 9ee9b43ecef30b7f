// Finds the cells in one picture.
#pragma once

#include "siffmount/runtime.hpp"
#include "siffmount/settings.hpp"
#include "stack/region.hpp"

namespace siffmount {

/// The cells in one plane's mean image, in the raster order of their first pixels. Their runs lie
/// in plane `z`. docs/analysis.md has the steps.
std::vector<Region> segment_cells(Runtime& runtime, const Volume<float, 2>& mean, Index z,
                                  const CellSettings& settings);

}  // namespace siffmount
