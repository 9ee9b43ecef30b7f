// How an NWB file's frames are cut into chunks. NWB's axes are time, x, y.
#pragma once

#include "runtime/memory.hpp"
#include "siffmount/stack.hpp"

namespace siffmount::nwb {

/// Each plane and channel is a series. The chunks of all series are numbered in the source's order:
/// by time, plane, channel and band of rows.
class FrameChunks {
 public:
  explicit FrameChunks(StackPtr stack);

  const Stack& stack() const { return *stack_; }
  std::vector<Index> shape() const { return {timepoints_, stack_->shape().x, rows_}; }
  Index bytes() const { return timepoints_ * stack_->shape().x * rows_ * size_of(stack_->type()); }
  Index series() const { return stack_->shape().z * stack_->shape().c; }
  Index in_series() const { return ceil_div(stack_->shape().t, timepoints_) * bands_; }
  Index count() const { return series() * in_series(); }

  Index number_of(Index series, Index item) const {
    return (item / bands_ * this->series() + series) * bands_ + item % bands_;
  }
  Index series_of(Index number) const { return number / bands_ % series(); }
  Index item_of(Index number) const {
    return number / (bands_ * series()) * bands_ + number % bands_;
  }
  /// Where an item of a series starts. One past the last is past the end in time.
  std::array<Index, 3> corner_of(Index item) const {
    return {item / bands_ * timepoints_, 0, item % bands_ * rows_};
  }
  /// The first timepoint and the end of those of which this is the last chunk. Mostly there are
  /// none.
  std::array<Index, 2> timepoints_ended_by(Index number) const;

  /// With zeros where it reaches past the series.
  Bytes read(Index number) const;

 private:
  StackPtr stack_;
  Index timepoints_, rows_, bands_;
};

}  // namespace siffmount::nwb
