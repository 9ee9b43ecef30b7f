// What the reader of behaviour logs hands to their analysis.
#pragma once

#include "siffmount/metadata.hpp"

namespace siffmount {

/// One row of a ball tracker's log. Angles and distances are in radians of the ball.
struct BehaviorSample {
  double epoch_s = kUnknown;        ///< Unix time, if the row's clock can be that
  double time_of_day_s = kUnknown;  ///< by the tracking computer's wall clock
  double heading = 0;
  double speed = 0;  ///< in one camera frame
  double x = 0, y = 0;
};

}  // namespace siffmount
