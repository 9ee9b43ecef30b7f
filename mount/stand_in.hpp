// Answering a request with what is known, when the data's storage will not answer.
#pragma once

#include <atomic>
#include <optional>
#include <type_traits>

#include "siffmount/stalls.hpp"

namespace siffmount {

/// The result of `ask()`, unless that stalls: another thread then calls `stand_in()`, which must
/// answer the request, and whatever comes of `ask` later is dropped. `ask` must not use the
/// request.
template <class Ask, class StandIn>
std::optional<std::invoke_result_t<Ask>> unless_stalled(Ask ask, StandIn stand_in) {
  std::atomic<bool> is_answered = false;
  std::optional<std::invoke_result_t<Ask>> result;
  try {
    const WhenStalled watch([&] {
      is_answered = true;
      stand_in();
    });
    result.emplace(ask());
  } catch (const std::exception&) {
    if (!is_answered) throw;
  }
  return is_answered ? std::nullopt : result;
}

}  // namespace siffmount
