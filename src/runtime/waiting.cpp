#include "runtime/waiting.hpp"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <utility>

#include "siffmount/stalls.hpp"

namespace siffmount {

struct Waiter {
  std::mutex mutex;
  const fs::path* path = nullptr;
  std::chrono::steady_clock::time_point since;
  StorageId storage = 0;
  WaiterPtr other;
  const std::function<void()>* when_stalled = nullptr;
};

namespace {

constexpr auto kWatchEvery = std::chrono::milliseconds(100);
constexpr int kLongestChainOfWaiters = 16;

class Waiters {
 public:
  /// Never destroyed, since a stalled thread may outlast `main`.
  static Waiters& all() {
    static auto* const kAll = new Waiters;
    return *kAll;
  }

  WaiterPtr add() {
    auto waiter = std::make_shared<Waiter>();
    const std::lock_guard lock(mutex_);
    std::erase_if(waiters_, [](const auto& each) { return each.expired(); });
    waiters_.push_back(waiter);
    return waiter;
  }

  std::vector<WaiterPtr> living() {
    std::vector<WaiterPtr> found;
    const std::lock_guard lock(mutex_);
    for (const auto& each : waiters_) {
      if (WaiterPtr waiter = each.lock()) found.push_back(std::move(waiter));
    }
    return found;
  }

 private:
  std::mutex mutex_;
  std::vector<std::weak_ptr<Waiter>> waiters_;
};

std::optional<std::pair<Stall, StorageId>> stall_of(WaiterPtr waiter) {
  for (int links = 0; waiter && links < kLongestChainOfWaiters; ++links) {
    const WaiterPtr held = waiter;
    const std::lock_guard lock(held->mutex);
    const std::chrono::duration<double> waited = std::chrono::steady_clock::now() - held->since;
    if (held->path != nullptr && waited > kStalledAfter)
      return std::pair(Stall{held->path->string(), waited.count()}, held->storage);
    waiter = held->other;
  }
  return std::nullopt;
}

std::vector<StorageId> act_on_stalls() {
  std::vector<StorageId> stalled;
  for (const WaiterPtr& waiter : Waiters::all().living()) {
    const auto stall = stall_of(waiter);
    if (!stall) continue;
    if (stall->second != 0 && std::ranges::count(stalled, stall->second) == 0)
      stalled.push_back(stall->second);
    const std::lock_guard lock(waiter->mutex);
    if (const auto* act = std::exchange(waiter->when_stalled, nullptr)) (*act)();
  }
  return stalled;
}

}  // namespace

const WaiterPtr& this_waiter() {
  thread_local const WaiterPtr kOwn = Waiters::all().add();
  return kOwn;
}

SourceWait::SourceWait(const fs::path& path) {
  Waiter& own = *this_waiter();
  const std::lock_guard lock(own.mutex);
  is_outermost_ = own.path == nullptr && !own.other;
  if (!is_outermost_) return;
  own.path = &path;
  own.since = std::chrono::steady_clock::now();
  own.storage = WorkContext::current().storage;
}

SourceWait::SourceWait(WaiterPtr other) {
  Waiter& own = *this_waiter();
  const std::lock_guard lock(own.mutex);
  is_outermost_ = own.path == nullptr && !own.other;
  if (is_outermost_) own.other = std::move(other);
}

SourceWait::~SourceWait() {
  if (!is_outermost_) return;
  const int cause = errno;
  Waiter& own = *this_waiter();
  const std::lock_guard lock(own.mutex);
  own.path = nullptr;
  own.other.reset();
  errno = cause;
}

WhenStalled::WhenStalled(std::function<void()> act) : act_(std::move(act)) {
  const std::lock_guard lock(this_waiter()->mutex);
  this_waiter()->when_stalled = &act_;
}

WhenStalled::~WhenStalled() {
  const std::lock_guard lock(this_waiter()->mutex);
  this_waiter()->when_stalled = nullptr;
}

std::vector<Stall> current_stalls() {
  std::vector<Stall> all;
  for (const WaiterPtr& waiter : Waiters::all().living()) {
    const auto stall = stall_of(waiter);
    if (stall && std::ranges::count(all, stall->first.path, &Stall::path) == 0)
      all.push_back(stall->first);
  }
  std::ranges::sort(all, std::greater{}, &Stall::seconds);
  return all;
}

std::jthread watch_for_stalls(std::function<void(const std::vector<StorageId>&)> report) {
  return std::jthread([report = std::move(report)](const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any never;
    bool was_stalled = false;
    while (!never.wait_for(lock, stop, kWatchEvery, [&] { return stop.stop_requested(); })) {
      const std::vector<StorageId> stalled = act_on_stalls();
      if (std::exchange(was_stalled, !stalled.empty()) || !stalled.empty()) report(stalled);
    }
  });
}

}  // namespace siffmount
