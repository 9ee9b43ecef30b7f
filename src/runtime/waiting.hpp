// Who is waiting for the data's storage, so that a stalled share holds up only its own recordings.
//
// A system call on a dead share can be neither timed out nor interrupted. So each is announced, and
// a watcher has the others stop counting on whatever the late ones hold.
#pragma once

#include <chrono>
#include <memory>
#include <thread>

#include "runtime/fail.hpp"
#include "runtime/work_context.hpp"

namespace siffmount {

/// Longer than a busy disk takes over a request, and short enough for others to sit out.
inline constexpr auto kStalledAfter = std::chrono::milliseconds(300);

/// What one thread is waiting for.
struct Waiter;
using WaiterPtr = std::shared_ptr<Waiter>;
const WaiterPtr& this_waiter();

/// Put one round every system call that may reach the data. The path must outlive it.
class SourceWait {
 public:
  explicit SourceWait(const fs::path& path);
  /// For waiting on another thread: this one is stalled whenever that one is.
  explicit SourceWait(WaiterPtr other);
  ~SourceWait();
  SourceWait(const SourceWait&) = delete;
  SourceWait& operator=(const SourceWait&) = delete;

 private:
  bool is_outermost_ = false;
};

/// Ten times a second, calls the stalled threads' `WhenStalled`, and tells `report` which storage
/// is stalled if any is or was.
std::jthread watch_for_stalls(std::function<void(const std::vector<StorageId>&)> report);

}  // namespace siffmount
