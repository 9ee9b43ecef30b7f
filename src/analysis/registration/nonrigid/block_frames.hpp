// The binned frames that blocks are cut from.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

/// A block is too small to tell a ripple or a stripe from tissue, so where the plane or the frame
/// has such an artefact it is taken out of the whole frame first.
Plane frame_for_blocks(const Estimation& estimation, const Reference& reference,
                       const Stack& frames, Index t, Index z);

}  // namespace siffmount
