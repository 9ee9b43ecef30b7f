// The registered pieces of a selection: one for each field in each plane.
#pragma once

#include "recording/excerpt.hpp"

namespace siffmount {

struct Tile {
  Index plane, roi;  ///< the plane as the selection's tables number it, from 0
  MotionPtr motion;
  Index field_plane;
  Placement place;
};

/// By plane, and then by field.
std::vector<Tile> tiles_of(const Excerpt& excerpt, const Reading& how = {});

}  // namespace siffmount
