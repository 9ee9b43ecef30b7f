// Displacement fields between their nodes, and what they make of a frame's edges.
#pragma once

#include "analysis/registration/arithmetic/anywhere.hpp"

namespace siffmount {

SIFFMOUNT_ANYWHERE Index floor_of(double value) { return static_cast<Index>(floor(value)); }
SIFFMOUNT_ANYWHERE float fraction_of(double value) {
  return static_cast<float>(value - floor(value));
}

/// Lowest power first.
using Cubic = std::array<float, 4>;

/// The Catmull-Rom cubic between `node` and the next. Beyond its ends a line of nodes goes straight
/// on.
template <class At>
SIFFMOUNT_ANYWHERE Cubic cubic_between(Index node, Index count, At at) {
  const float from = at(node);
  const float to = at(node + 1);
  const float before = node > 0 ? at(node - 1) : 2 * from - to;
  const float after = node + 2 < count ? at(node + 2) : 2 * to - from;
  return {from, (to - before) / 2, before - 2.5F * from + 2 * to - after / 2,
          (after - before) / 2 + 1.5F * (from - to)};
}

SIFFMOUNT_ANYWHERE float evaluate(const Cubic& cubic, float u) {
  return cubic[0] + u * (cubic[1] + u * (cubic[2] + u * cubic[3]));
}

/// A position along one axis of a grid. Outside the grid it is as at the edge.
struct GridPlace {
  SIFFMOUNT_ANYWHERE static GridPlace of(double pixels, double step, Index nodes) {
    const double position = std::clamp(pixels / step, 0.0, static_cast<double>(nodes - 1));
    const Index node = std::min(static_cast<Index>(position), nodes - 2);
    return {node, static_cast<float>(position - static_cast<double>(node))};
  }

  Index node;
  float part;  ///< of the way to the next node
};

enum class WayToMove : std::uint8_t {
  copy,     ///< by whole pixels, which stay unchanged
  shift,    ///< bilinear, and rounded
  bend,     ///< the same, along a field
  photons,  ///< sampling a field at whole pixels would lose some photons and count others twice
};

/// Rows and columns from the first up to, and not including, the last.
struct Rectangle {
  SIFFMOUNT_ANYWHERE bool contains(Index y, Index x) const {
    return y >= top && y < bottom && x >= left && x < right;
  }

  Index top = 0, bottom = 0, left = 0, right = 0;
};

/// Whether a pixel that is taken from this place has nothing from outside the frame, in any row.
SIFFMOUNT_ANYWHERE bool is_from_inside(const Offset& place, double line_phase, Index rows,
                                       Index columns) {
  return place.y >= 0 && place.y <= static_cast<double>(rows - 1) &&
         place.x >= std::max(line_phase, 0.0) &&
         place.x <= static_cast<double>(columns - 1) + std::min(line_phase, 0.0);
}

/// Shortens a displacement from (y, x) so that it ends within the image. Returns 1 if it did
/// already, falling to 0 for one that ended a sample or more outside.
SIFFMOUNT_ANYWHERE float keep_inside(int y, int x, int rows, int columns, float& down,
                                     float& right) {
  const float inside_y =
      std::min(std::max(down, static_cast<float>(-y)), static_cast<float>(rows - 1 - y));
  const float inside_x =
      std::min(std::max(right, static_cast<float>(-x)), static_cast<float>(columns - 1 - x));
  const float seen = std::max(1 - fabsf(inside_y - down) - fabsf(inside_x - right), 0.0F);
  down = inside_y;
  right = inside_x;
  return seen;
}

/// The mean of the sample's frames at a place, without the share of one of them, provided that the
/// others saw enough there.
SIFFMOUNT_ANYWHERE float mean_of_others(float sum, float seen, float own_value, float own_seen) {
  constexpr float kSeenByOthers = 0.1F;
  const float taken = seen - own_seen > kSeenByOthers ? own_seen : 0;
  return (sum - (taken > 0 ? taken * own_value : 0)) / std::max(seen - taken, 1e-6F);
}

/// Near the edge, undoing a taper in full would bring up what is left of a ripple.
SIFFMOUNT_ANYWHERE float untapered(float value, float taper) {
  return value / std::max(taper, 0.3F);
}

}  // namespace siffmount
