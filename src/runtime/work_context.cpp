#include "runtime/work_context.hpp"

#include <utility>

#include "siffmount/error.hpp"

namespace siffmount {

WorkContext& WorkContext::current() {
  thread_local WorkContext context;
  return context;
}

ContextScope::ContextScope(const WorkContext& context)
    : previous_(std::exchange(WorkContext::current(), context)) {}

ContextScope::~ContextScope() { WorkContext::current() = previous_; }

void stop_if_abandoned() {
  const auto* abandoned = WorkContext::current().abandoned;
  if (abandoned != nullptr && (*abandoned)()) throw Cancelled();
}

}  // namespace siffmount
