// Pictures of how pixels vary over time.
#pragma once

#include "stack/kept.hpp"

namespace siffmount {

inline const ResultKind kDeviationResult{"deviation", 1};
inline const ResultKind kCorrelationResult{"correlation", 1};

// Both are float32, and are kept in the result store. `skipped` is as for `mean_over_time`.

/// The standard deviation of each pixel, dividing by the number of timepoints.
StackPtr deviation_over_time(const StackPtr& source, const StackPtr& skipped);

/// The mean of each pixel's correlations with its eight neighbours, or fewer at an edge. One with a
/// pixel that never changes counts as 0.
StackPtr correlation_over_time(const StackPtr& source, const StackPtr& skipped);

/// One plane and channel in one pass: its mean and maximum, and then if asked the two above. For
/// pixels of up to 16 bits the first two are exactly those of `over_time.hpp`.
Volume<float, 3> all_projections(const Stack& source, const Stack* skipped, const FrameId& frame,
                                 bool with_fluctuation);

}  // namespace siffmount
