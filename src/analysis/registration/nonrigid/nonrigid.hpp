// Estimates how a frame is bent, once its rigid shift is known.
#pragma once

#include "analysis/registration/nonrigid/warp_grid.hpp"
#include "analysis/registration/rigid/rigid.hpp"

namespace siffmount {

/// The motion that is left after `rigid_lag`, in pixels, at the nodes of the field's grid: all of
/// its y component, then all of its x.
///
/// Overlapping blocks are correlated with the reference's, the results are smoothed, and the frame
/// is warped and measured again, which also undoes the blocks' own blurring of the field.
std::vector<double> estimate_warp(const Estimation& estimation, const Stack& frames, Engine& engine,
                                  Index t, Index z, const Offset& rigid_lag);

}  // namespace siffmount
