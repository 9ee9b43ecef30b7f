#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// The same stack, with its latest frames held in memory for readers that come back to them.
/// Frames too large to hold are read straight through.
StackPtr buffered(StackPtr source);

/// The same pixels, held in memory for as long as the budget has room, for a stack that is read
/// whole more than once.
StackPtr held(const StackPtr& source);

/// The same pixels, computed once, in bands of rows, and kept in the result store.
StackPtr stored(const StackPtr& source);

}  // namespace siffmount
