// Small pictures of a stack, for a page.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

struct Preview {
  /// The mean over time of the first channel's first plane, averaged in squares of `step` pixels.
  static Preview of(const StackPtr& stack, Index step);

  Volume<float, 2> values;
  /// The 1st and the 99.8th percentile, so that a few hot pixels do not darken the rest.
  float black, white;
};

}  // namespace siffmount
