#include "runtime/work_context.hpp"

#include <utility>

#include "siffmount/cancellation.hpp"
#include "siffmount/error.hpp"

namespace siffmount {

WorkContext& WorkContext::current() {
  thread_local WorkContext context;
  return context;
}

ContextScope::ContextScope(const WorkContext& context)
    : previous_(std::exchange(WorkContext::current(), context)) {}

ContextScope::~ContextScope() { WorkContext::current() = previous_; }

CancelWhen::CancelWhen(std::function<bool()> is_unwanted)
    : is_unwanted_(std::move(is_unwanted)),
      outer_(std::exchange(WorkContext::current().abandoned, &is_unwanted_)) {}

CancelWhen::~CancelWhen() { WorkContext::current().abandoned = outer_; }

void stop_if_abandoned() {
  const auto* abandoned = WorkContext::current().abandoned;
  if (abandoned != nullptr && (*abandoned)()) throw Cancelled();
}

}  // namespace siffmount
