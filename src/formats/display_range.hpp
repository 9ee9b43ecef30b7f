// The values that a viewer should show as black and as white.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

struct DisplayRange {
  /// From the 1st to the 99.8th percentile, plus a fifth. It reorders the values.
  static DisplayRange of(std::span<float> values, float greatest);
  /// From a few planes of the first timepoint, which a viewer is about to read anyway.
  static DisplayRange of(const Stack& stack, Index channel);

  float black, white;
};

/// The value below which this share of the finite ones lie. It reorders them.
float percentile(std::span<float> values, double share);

}  // namespace siffmount
