// What travels with a piece of work from thread to thread.
#pragma once

#include <cstdint>
#include <functional>

namespace siffmount {

/// The device that a recording lies on; 0 where that is not known.
using StorageId = std::uint64_t;

class Job;

/// The part of a job that some work stands for.
struct JobShare {
  double at(double part) const { return from + (to - from) * part; }

  Job* job = nullptr;
  double from = 0, to = 0;
};

/// What a thread is working for. Helpers of a parallel loop take on their caller's context.
struct WorkContext {
  /// Says whether the result is no longer wanted. Called often, from any thread.
  const std::function<bool()>* abandoned = nullptr;
  /// Whether the work already holds a share of the memory budget; see `Cache`.
  bool admitted = false;
  StorageId storage = 0;
  /// It is for a reader that goes through a whole file in order.
  bool is_sequential = false;
  JobShare share{};

  static WorkContext& current();
};

/// Gives the calling thread another context until the end of the scope.
class ContextScope {
 public:
  explicit ContextScope(const WorkContext& context);
  ~ContextScope();
  ContextScope(const ContextScope&) = delete;
  ContextScope& operator=(const ContextScope&) = delete;

 private:
  WorkContext previous_;
};

/// Throws `Cancelled` if the current work has been abandoned. Long loops call it.
void stop_if_abandoned();

}  // namespace siffmount
