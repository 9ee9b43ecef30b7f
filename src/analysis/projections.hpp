// Fills the result store with all of a stack's projections at once.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// The mean and the maximum, and if asked the deviation and the correlation. Pixels of up to 16
/// bits are read once for all of them.
void prepare_projections(const StackPtr& source, const StackPtr& skipped, bool with_fluctuation);

/// For a stack that keeps what it computes.
void read_whole(const Stack& stack);

}  // namespace siffmount
