// The level at which a noisy trace rests.
#pragma once

#include <span>

#include "siffmount/index.hpp"

namespace siffmount {

/// The standard deviation of the noise in a trace with no gaps, from its second differences.
double noise_of_trace(std::span<const double> values);

/// A low percentile of a noisy trace lies below its rest. So the trace is smoothed until its noise
/// is small beside its height above `dark`, and the level is the mean of the moments that are then
/// within the noise of the fifth percentile. Without noise, it is that percentile.
double resting_level(std::span<const double> values, double dark);

}  // namespace siffmount
