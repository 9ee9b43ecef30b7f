// Improves a shift in the picture itself, where a correlation is not good enough.
#pragma once

#include "analysis/registration/rigid/steppers.hpp"

namespace siffmount {

/// True where activity changes the picture, and where a side is so short that its taper matters.
bool needs_refinement(const Estimation& estimation, Index z);

/// Moves the plane's mean picture until it fits the frame. None if the frame has a flash, or the
/// fit does not stay near `start`.
std::optional<Refined> refine_lag(const Estimation& estimation, const Stack& frames, Index t,
                                  Index z, const Offset& start);

}  // namespace siffmount
