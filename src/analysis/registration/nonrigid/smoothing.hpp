// Lets blocks that were measured badly follow their neighbours.
#pragma once

#include <span>
#include <vector>

#include "analysis/registration/nonrigid/warp_grid.hpp"

namespace siffmount {

/// The most probable values at a grid's nodes, from noisy measurements with these variances.
///
/// How much neighbouring nodes really differ, along each axis, is taken from the measurements
/// themselves. A node that was measured badly or not at all follows its neighbours.
std::vector<double> smooth_measurements(const WarpGrid& grid, std::span<const double> values,
                                        std::span<const double> variances);

}  // namespace siffmount
