// A strict stand-in for a card, against which the real CUDA module is compiled.
//
// Work runs only when its stream is waited for. The host cannot touch the card's memory, nor pinned
// memory that a copy has yet to use. Fresh memory holds NaNs, and ends at a guard page. Any misuse,
// and anything that is not given back by the end, stops the process with a message.
#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <string_view>

namespace stand_in {

/// STAND_IN_CARDS and STAND_IN_MEMORY set the first two for a whole process.
struct Conditions {
  std::atomic<std::int64_t> cards = 1;
  std::atomic<std::int64_t> memory = std::int64_t{8} << 30;  ///< of each card
  /// From then on, all launches, transforms and waits fail.
  std::atomic<std::int64_t> launches_until_fault = std::numeric_limits<std::int64_t>::max();
  std::atomic<bool> is_miswired = false;  ///< transforms give wrong numbers
  std::atomic<int> busy_card = -1;        ///< another program has it
};

/// They are written at the end, as JSON, to the file that STAND_IN_REPORT names.
struct Counts {
  using Count = std::atomic<std::int64_t>;
  Count bytes_up = 0, bytes_down = 0, launches = 0, waits = 0, refusals = 0;
  Count card_nanoseconds = 0;  ///< of processor time, for work that a card would do
  Count most_waiting = 0;      ///< threads at one time
  Count cards_used = 0;        ///< a bit for each
};

Conditions& conditions();
Counts& counts();

[[noreturn]] void stop(std::string_view misuse);
/// It runs by itself at the end of the process.
void check_for_leaks();

}  // namespace stand_in
