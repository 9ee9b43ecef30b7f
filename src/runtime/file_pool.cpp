#include "runtime/file_pool.hpp"

#include <algorithm>
#include <condition_variable>
#include <map>
#include <thread>

namespace siffmount {
namespace {

constexpr std::size_t kOpenFiles = 64;
constexpr std::size_t kMostAwaitingClose = 32;
constexpr auto kIdleTime = std::chrono::seconds(3);

}  // namespace

/// Its threads keep it alive, since one may never return.
class FilePool::Closers : public std::enable_shared_from_this<Closers> {
 public:
  void close(std::uint64_t device, DescriptorPtr descriptor) {
    const std::lock_guard lock(mutex_);
    const auto [queue, is_new] = queues_.try_emplace(device);
    queue->second.push_back(std::move(descriptor));
    if (is_new) std::thread(&Closers::drain, shared_from_this(), device).detach();
  }

  /// Keeps a device's readers from opening files faster than they are closed.
  void wait_for_room(std::uint64_t device) {
    std::unique_lock lock(mutex_);
    closed_.wait(lock, [&] {
      const auto queue = queues_.find(device);
      return queue == queues_.end() || queue->second.size() < kMostAwaitingClose;
    });
  }

 private:
  void drain(std::uint64_t device) {
    constexpr auto kLinger = std::chrono::milliseconds(5);
    std::unique_lock lock(mutex_);
    for (auto& queue = queues_.at(device); !queue.empty();) {
      std::vector<DescriptorPtr> batch = std::exchange(queue, {});
      closed_.notify_all();
      lock.unlock();
      // A folder of many files brings them in quick succession, and a thread costs more than a
      // close.
      if (batch.size() == 1) std::this_thread::sleep_for(kLinger / kMostAwaitingClose);
      batch.clear();
      lock.lock();
    }
    queues_.erase(device);
  }

  std::mutex mutex_;
  std::condition_variable closed_;
  std::map<std::uint64_t, std::vector<DescriptorPtr>> queues_;
};

FilePool::FilePool() : closers_(std::make_shared<Closers>()) {}

FilePool::DescriptorPtr FilePool::find(const Key& key) {
  const std::lock_guard lock(mutex_);
  const auto found = std::ranges::find(slots_, key, &Slot::key);
  if (found == slots_.end()) return nullptr;
  found->used = std::chrono::steady_clock::now();
  slots_.splice(slots_.begin(), slots_, found);
  return found->descriptor;
}

void FilePool::add(const Key& key, std::uint64_t device, DescriptorPtr descriptor) {
  closers_->wait_for_room(device);
  const std::lock_guard lock(mutex_);
  slots_.push_front({key, device, std::move(descriptor), std::chrono::steady_clock::now()});
  if (slots_.size() > kOpenFiles) close_oldest();
}

void FilePool::close_idle() {
  const auto oldest = std::chrono::steady_clock::now() - kIdleTime;
  const std::lock_guard lock(mutex_);
  while (!slots_.empty() && slots_.back().used < oldest) close_oldest();
}

void FilePool::close_oldest() {
  closers_->close(slots_.back().device, std::move(slots_.back().descriptor));
  slots_.pop_back();
}

}  // namespace siffmount
