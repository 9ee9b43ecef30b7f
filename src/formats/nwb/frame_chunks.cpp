#include "formats/nwb/frame_chunks.hpp"

#include "stack/frames.hpp"
#include "volume/transpose.hpp"

namespace siffmount::nwb {
namespace {

constexpr Index kSmallestChunk = 128 * kKiB;
constexpr Index kLargestChunk = 4 * kMiB;

/// The smallest step that covers a length in as few steps as `most` does.
Index even_step(Index length, Index most) {
  return ceil_div(length, ceil_div(length, std::max<Index>(most, 1)));
}

}  // namespace

FrameChunks::FrameChunks(StackPtr stack) : stack_(std::move(stack)) {
  const Shape& shape = stack_->shape();
  const Index row_bytes = shape.x * size_of(stack_->type());
  timepoints_ = even_step(shape.t, kSmallestChunk / (shape.y * row_bytes));
  rows_ = even_step(shape.y, kLargestChunk / row_bytes);
  bands_ = ceil_div(shape.y, rows_);
}

std::array<Index, 2> FrameChunks::timepoints_ended_by(Index number) const {
  const Index first = corner_of(item_of(number))[0];
  return {first, (number + 1) % (bands_ * series()) == 0
                     ? std::min(first + timepoints_, stack_->shape().t)
                     : first};
}

Bytes FrameChunks::read(Index number) const {
  const Shape& whole = stack_->shape();
  const PixelType type = stack_->type();
  const auto [first, left, top] = corner_of(item_of(number));
  const Index count = std::min(timepoints_, whole.t - first);
  const Index rows = std::min(rows_, whole.y - top);
  Bytes chunk = stack_->runtime().memory().allocate(bytes());
  const Block out = block_over(chunk, type, {timepoints_, whole.x, rows_});
  if (count < timepoints_ || rows < rows_) zero_pixels(out, type);
  const Block frame = allocate_block(stack_->runtime(), type, {1, rows, whole.x});
  for (Index t = 0; t < count; ++t) {
    stack_->read({first + t, series_of(number) % whole.c, series_of(number) / whole.c, top, left},
                 frame);
    transpose_pixels(frame[0], out[t].range(1, 0, rows), type);
  }
  return chunk;
}

}  // namespace siffmount::nwb
