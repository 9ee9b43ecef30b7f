// The offset between the two directions of a bidirectional scan.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// By how many pixels rows 1, 3, 5... (from 0) must move right to meet the others, from a sample
/// of the first channel's frames. Zero unless the offset is large enough to see, and independent
/// parts of the picture agree on it.
double estimate_line_phase(const Stack& stack);

}  // namespace siffmount
