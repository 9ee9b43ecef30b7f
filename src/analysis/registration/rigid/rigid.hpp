// Estimates how far a whole frame, or a whole plane, has moved.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

/// Shifts are given in steps of 0.01 pixels, so this much past a limit is still at it.
inline constexpr double kHalfAStep = 0.005;

/// Bits of the `flag` column.
enum FrameFlag : std::uint8_t {
  kBorrowed = 1,  ///< the frame's own peak was in doubt, so its neighbours had a say
  kBad = 2,       ///< it is empty, unlike the reference, or moved as far as is allowed
};

struct RigidEstimate {
  Offset lag;        ///< the motion, in pixels, within the limits
  double score = 0;  ///< its match with the reference: about 1 for a typical frame, 0 for none
  int flags = 0;
};

/// Depends only on the references and on a few neighbouring frames. `frames` has the pixels of
/// `estimation.stack`.
RigidEstimate estimate_rigid(const Estimation& estimation, const Stack& frames, Engine& engine,
                             Index t, Index z);

/// By how many pixels plane `z`'s reference lies off that of the plane before it.
Offset estimate_plane_lag(const Estimation& estimation, Index z);

}  // namespace siffmount
