// Estimates how frames are bent, once their rigid shifts are known.
#pragma once

#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

/// False where activity moves the blocks, and nothing speaks for bends.
bool may_bend(const Estimation& estimation, Index z);

/// For each frame, the motion that is left after its rigid lag, in pixels, at the nodes of the
/// field's grid: all of its y component, then all of its x. Empty where there is none, or no lag.
///
/// Overlapping blocks are correlated with the reference's, the results are smoothed, and the frame
/// is warped and measured again, which also undoes the blocks' own blurring of the field.
std::vector<std::vector<double>> estimate_warps(const Estimation& estimation, Batch& batch,
                                                std::span<const std::optional<Offset>> rigid_lags);

}  // namespace siffmount
