// Takes out of a binned frame what does not move with the tissue: flashes, and the levels of rows
// and columns. This is for estimating only.
#pragma once

#include "analysis/registration/arithmetic/levels.hpp"
#include "analysis/registration/matching/tiles.hpp"

namespace siffmount {

/// Weighted by the taper.
std::vector<RowLevel> row_levels(const TileShape& tiles, const Plane& binned);

/// In samples: a run that is brighter than tissue is glare from this length on.
Index shortest_glare(const TileShape& tiles);

bool has_flash(const TileShape& tiles, const UsualLevels& usual, const Plane& binned);

/// Works in place, and returns whether the frame had a flash.
bool clean(const TileShape& tiles, const UsualLevels& usual, const Plane& binned);

}  // namespace siffmount
