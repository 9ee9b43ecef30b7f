// Adds what is known from elsewhere to a correlation window, whose top is then the likeliest lag.
#pragma once

#include "analysis/registration/matching/tiles.hpp"

namespace siffmount {

/// Adds to `window` what a neighbouring frame's window says about this frame's lag, given that
/// the two usually differ by `spread`, and now and then by anything.
void add_neighbor_evidence(const Plane& neighbor, const Offset& spread, const Plane& window);

/// Adds a heavy-tailed preference for lags within about `spread` of zero.
void add_pull_to_center(const Offset& spread, const Plane& window);

}  // namespace siffmount
