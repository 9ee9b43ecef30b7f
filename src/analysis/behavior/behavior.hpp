// Aligns a ball tracker's log with a recording's timepoints.
#pragma once

#include "runtime/memory.hpp"
#include "siffmount/stack.hpp"
#include "stack/behavior_sample.hpp"

namespace siffmount {

/// Goes through all rows of a log, in order, each time that it is called.
using BehaviorLog = std::function<void(const std::function<void(const BehaviorSample&)>&)>;

/// How a log's clock relates to a recording's.
struct ClockMatch {
  /// Throws `Error` with the reason if the two cannot be matched without a guess, or if the log
  /// does not overlap the recording.
  static ClockMatch of(const BehaviorLog& log, const Stack& recording,
                       std::optional<double> utc_offset_hours);

  bool by_time_of_day = false;
  double midnight_s = 0;  ///< then: the recording's epoch at the midnight before the log began
  double overlap = 0;     ///< the share of the recording that the log covers
};

/// The match that is plainly the best, or those among which nothing decides. A full date counts for
/// more than a time of day.
std::vector<Index> best_matches(std::span<const ClockMatch> matches);

/// The rows of a log that fall in one timepoint. With none, the values are NaN.
struct BehaviorMeans {
  double heading, speed, x, y, rows;
};

/// One for each timepoint. A timepoint lasts until the next begins, or for its usual length if
/// that is much shorter, as before a gap.
Buffer<BehaviorMeans> behavior_by_timepoint(const BehaviorLog& log, const ClockMatch& match,
                                            const Stack& recording);

/// Of several timepoints, by their numbers of rows.
BehaviorMeans combined(std::span<const BehaviorMeans> parts);

}  // namespace siffmount
