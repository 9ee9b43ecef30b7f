// How one frame is moved.
#pragma once

#include "analysis/planes.hpp"
#include "analysis/registration/arithmetic/fields.hpp"

namespace siffmount {

/// Positive values move the picture down and right.
struct Correction {
  Offset shift;
  double line_phase = 0;  ///< added to `shift.x` in rows 1, 3, 5... of the source
  double score = 0;
  int flags = 0;  ///< depth aside
  /// Non-rigid only: what is added to `shift` at each node, all of y and then all of x.
  std::span<const float> warp{};
  std::shared_ptr<void> warp_owner{};
  Offset grid_origin{};  ///< where the first node lies in the corrected frame

  /// Along y and along x, bounds on the correction of any pixel, line phase aside.
  std::array<std::array<double, 2>, 2> extremes() const;
  /// The pixels of the corrected frame that all come from inside the source.
  Rectangle valid(const Shape& frame) const;
};

}  // namespace siffmount
