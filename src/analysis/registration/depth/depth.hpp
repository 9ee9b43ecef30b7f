// Estimates motion in depth: from a volume's own planes, or from a z-stack of the same place.
#pragma once

#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

/// By how many planes a timepoint must be moved towards the last one. NaN if nothing matches, or if
/// the planes are too alike to tell apart.
double estimate_volume_depth(const Estimation& estimation, const Stack& frames, Index t);

/// Where a single plane's reference lies in a z-stack.
struct PlaceInStack {
  static PlaceInStack of(const Estimation& estimation, const Estimation& stack);

  Offset lag;        ///< in pixels
  double plane = 0;  ///< NaN if no plane of the stack shows the same tissue
};

/// The position among the z-stack's planes of a frame whose own lag is known, or NaN.
double estimate_depth_in_stack(const Estimation& estimation, const Stack& frames, Index t,
                               const Offset& lag, const Estimation& stack,
                               const PlaceInStack& place);

}  // namespace siffmount
