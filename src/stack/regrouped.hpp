// Stacks whose frames are those of others, along other axes.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// The source's frames, counted with channels fastest, then planes, as volumes of this many planes
/// and channels. A last incomplete volume is dropped; there must be one that is whole. What the
/// source says of the axes that change is forgotten.
StackPtr regrouped(StackPtr source, Index planes, Index channels);

/// One-channel stacks as the channels of one. Fails unless they are of one shape.
StackPtr as_channels(std::vector<StackPtr> channels);

/// Numbers the channels from 1, unless there are already this many.
void number_channels(Metadata& metadata, Index count);

}  // namespace siffmount
