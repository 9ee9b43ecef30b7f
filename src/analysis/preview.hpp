// Small pictures and summaries of a stack, for a page. All are kept in the result store.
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

/// Of the pixels in a bounded sample of the frames.
double share_of_negatives(const Stack& stack);

}  // namespace siffmount
