// Reading a frame as if it went on past its edges.
#pragma once

#include "siffmount/border.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// As `Stack::read` for one frame, but the region may reach past the frame's edges.
void read_beyond_edges(const Stack& stack, const Position& origin, Edges edges, const Image& out);

}  // namespace siffmount
