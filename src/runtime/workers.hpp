// The pool of threads, and parallel loops on it.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "runtime/work_context.hpp"
#include "siffmount/index.hpp"

namespace siffmount {

/// The threads that compute ahead of readers and help with loops.
class Workers {
 public:
  explicit Workers(int count);
  ~Workers() { stop(); }
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  Index count() const { return count_; }

  /// Calls `body(0)` ... `body(count - 1)`, each once, and rethrows the first failure.
  /// The caller takes part, so loops may nest, and they finish even when all workers are busy.
  void parallel_for(Index count, const std::function<void(Index)>& body);

  /// Calls `prepare(i)` in parallel, and the steps that it returns one at a time, in order of `i`.
  /// Only a few steps wait at any time, so what they hold stays bounded.
  using Step = std::function<void()>;
  void pipeline(Index count, const std::function<Step(Index)>& prepare);

  /// Runs `task` when a worker is free. It must not throw.
  void submit(std::function<void()> task);

  /// Tasks for stalled storage are not begun, and other threads stand in for those that are in one.
  void set_stalled(const std::vector<StorageId>& stalled);

  /// Drops the waiting tasks and waits for the running ones.
  void stop();

 private:
  struct Task {
    std::function<void()> run;
    StorageId storage = WorkContext::current().storage;
  };

  void serve();
  bool is_stalled(StorageId storage) const;
  Index held_up() const;
  std::deque<Task>::iterator next_task();

  Index count_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<Task> tasks_;
  std::vector<StorageId> running_, stalled_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace siffmount
