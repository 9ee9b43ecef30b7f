#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// The same stack, with its latest frames held in memory for readers that come back to them.
/// Frames too large to hold are read straight through.
StackPtr buffered(StackPtr source);

/// The same pixels, computed once, in bands of rows, and kept in the result store.
StackPtr stored(const StackPtr& source);

}  // namespace siffmount
