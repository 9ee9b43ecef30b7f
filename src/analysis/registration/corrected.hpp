// The last stage of registration: stacks with the corrections applied.
#pragma once

#include "analysis/registration/motion.hpp"

namespace siffmount {

/// Every channel of the field, moved. Whole-pixel shifts copy pixels and photons unchanged;
/// others interpolate bilinearly, round, and move each photon to the nearest pixel.
StackPtr corrected_stack(const MotionPtr& motion);

/// One uint8 channel: 1 where `corrected_stack` has a pixel from inside the source, else 0.
StackPtr coverage_stack(const MotionPtr& motion);

/// One uint8 channel: 1 throughout a frame that is bad, or that lies outside the volume, else 0.
StackPtr bad_frame_stack(const MotionPtr& motion);

/// The float32 mean of the good, corrected sample frames, in the channel that decides.
StackPtr reference_stack(const MotionPtr& motion);

/// The whole correction at each pixel, as two float32 channels: dy and dx.
StackPtr warp_stack(const MotionPtr& motion);

}  // namespace siffmount
