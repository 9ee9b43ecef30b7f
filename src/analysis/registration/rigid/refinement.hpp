// Improves a shift in the picture itself, where a correlation is not good enough.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

/// True where activity changes the picture, and where a side is so short that its taper matters.
/// The fit knows nothing of stripes and ripple, so it is not tried beside those.
bool needs_refinement(const Estimation& estimation, const Reference& reference);

struct Refined {
  Offset lag;           ///< in samples
  double variance = 0;  ///< in square pixels, over both axes
};

/// Fits the frame as the plane's mean picture, moved, times a smooth field of gains, with the noise
/// of photons. None if the frame has a flash, or the fit does not stay near `start`.
std::optional<Refined> refine_lag(const Estimation& estimation, const Stack& frames, Index t,
                                  Index z, const Offset& start);

}  // namespace siffmount
