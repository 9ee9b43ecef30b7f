// Correlates one frame with its plane's reference, on the processor.
#pragma once

#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

/// With its window. It is cached for a while, since a doubtful neighbour may ask for it too.
FrameMatch match_frame(const Estimation& estimation, const Stack& frames, Index t, Index z);

}  // namespace siffmount
