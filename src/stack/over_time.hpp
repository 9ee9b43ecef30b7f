// Sums, means and maxima over timepoints.
#pragma once

#include "runtime/versioned.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

inline const ResultKind kMeanResult{"mean", 1};
inline const ResultKind kMaxResult{"max", 1};

enum class Pooling : std::uint8_t { sum, mean };

/// One float32 timepoint for every `group` of the source; a last short group is dropped.
StackPtr pooled(StackPtr source, Index group, Pooling pooling);

/// The float32 mean, and the maximum, of all timepoints. Both are kept in the result store.
/// `skipped` is one channel that is not 0 where a pixel is left out, unless that is everywhere in
/// time.
StackPtr mean_over_time(const StackPtr& source, const StackPtr& skipped = {});
StackPtr max_over_time(const StackPtr& source, const StackPtr& skipped = {});

}  // namespace siffmount
