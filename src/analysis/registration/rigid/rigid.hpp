// Estimates how far a whole frame has moved.
#pragma once

#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

/// Bits of the `flag` column.
enum FrameFlag : std::uint8_t {
  kDoubtful = 1,  ///< its shift may be wrong by a pixel or more
  kBad = 2,       ///< it shows nothing, something else or another depth, or is to be ignored
};

struct RigidEstimate {
  Offset lag;        ///< the motion, in pixels; without meaning in a bad frame
  double score = 0;  ///< its likeness to the reference: about 1 for a typical frame, 0 for none
  int flags = 0;
  bool shows_another_plane = false;
};

/// Judges a frame's first match, and looks further, on the processor, where that is in doubt. It
/// depends only on the references and on a few neighbouring frames. `frames` has the pixels of
/// `estimation.stack`.
RigidEstimate estimate_rigid(const Estimation& estimation, const Stack& frames,
                             const Moment& moment, const FrameMatch& first);

}  // namespace siffmount
