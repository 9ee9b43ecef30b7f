// Pixels held in memory, for readers that come back to them. Nothing here outlives the process.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// The same stack, with its latest frames held. Frames too large for that are read straight
/// through.
StackPtr with_latest_frames_cached(StackPtr source);

/// For a frame of such a stack that will hardly be read again: its memory is reused at once.
void release_frame(const Stack& stack, const FrameId& frame);

/// The same pixels, held for as long as the budget has room.
StackPtr with_all_frames_cached(const StackPtr& source);

}  // namespace siffmount
