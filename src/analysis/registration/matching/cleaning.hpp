// Takes out of a binned frame what does not move with the tissue: flashes, and the levels of rows
// and columns. This is for estimating only.
#pragma once

#include "analysis/registration/matching/tiles.hpp"

namespace siffmount {

/// What a plane's ordinary frames stay below.
struct UsualLevels {
  float glare = 0;  ///< twice as far above the ground as their brightest sample
  float row = 0;    ///< the mean of their brightest row
};

struct RowLevel {
  float mean = 0, variance = 0, greatest = 0;
};

/// Weighted by the taper.
std::vector<RowLevel> row_levels(const TileShape& tiles, const Plane& binned);

bool has_flash(const TileShape& tiles, const UsualLevels& usual, const Plane& binned);

/// Works in place, and returns whether the frame had a flash.
bool clean(const TileShape& tiles, const UsualLevels& usual, const Plane& binned);

}  // namespace siffmount
