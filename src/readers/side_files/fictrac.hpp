// Logs of the ball tracker FicTrac.
#pragma once

#include <functional>

#include "runtime/source_file.hpp"
#include "stack/behavior_sample.hpp"

namespace siffmount {

/// Whether the file begins as the ROS node's CSV or FicTrac's own .dat does.
bool is_fictrac_log(const SourceFile& file);

/// Streams a log's rows, however a spreadsheet has saved them again: with any separator, decimal
/// commas, quotes, a title, or in UTF-16. A value that is no number fails, naming its line; a last
/// line that was cut short is dropped.
void read_fictrac_log(const SourceFile& file,
                      const std::function<void(const BehaviorSample&)>& sink);

}  // namespace siffmount
