#include "runtime/workers.hpp"

#include <pthread.h>

#include <algorithm>
#include <exception>
#include <map>
#include <memory>
#include <utility>

#include "runtime/jobs.hpp"

namespace siffmount {
namespace {

/// A helper may start after its loop has ended; it then finds nothing left and touches no more.
class ParallelLoop {
 public:
  ParallelLoop(Index count, const std::function<void(Index)>& body)
      : count_(count), body_(&body), context_(WorkContext::current()), share_(context_.share) {
    context_.share.to = share_.from;  // loops within this one report nothing
  }

  void take_part() {
    const ContextScope scope(context_);
    std::unique_lock lock(mutex_);
    while (next_ < count_) {
      const Index item = next_++;
      ++running_;
      lock.unlock();
      std::exception_ptr failure = attempt(item);
      lock.lock();
      --running_;
      if (failure) {
        if (!failure_) failure_ = failure;
        failure = nullptr;
        next_ = count_;
      }
    }
    if (running_ == 0) finished_.notify_all();
  }

  void finish() {
    std::unique_lock lock(mutex_);
    finished_.wait(lock, [this] { return running_ == 0; });
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  std::exception_ptr attempt(Index item) {
    try {
      (*body_)(item);
      if (share_.job != nullptr && share_.to > share_.from)
        share_.job->reach(
            share_.at(static_cast<double>(++finished_items_) / static_cast<double>(count_ + 1)));
      stop_if_abandoned();
      return nullptr;
    } catch (...) {
      return std::current_exception();
    }
  }

  Index count_;
  const std::function<void(Index)>* body_;
  WorkContext context_;
  JobShare share_;
  std::atomic<Index> finished_items_ = 0;
  std::mutex mutex_;
  std::condition_variable finished_;
  Index next_ = 0;
  Index running_ = 0;
  std::exception_ptr failure_;
};

}  // namespace

Workers::Workers(int count) : count_(count) {
  for (int i = 0; i < count; ++i) threads_.emplace_back([this] { serve(); });
}

void Workers::parallel_for(Index count, const std::function<void(Index)>& body) {
  if (count == 1) return body(0);
  const auto loop = std::make_shared<ParallelLoop>(count, body);
  std::unique_lock lock(mutex_);
  // Short loops inside busy workers would otherwise queue helpers faster than they are served.
  const Index wanted = std::min(count, this->count()) - 1;
  const Index helpers = std::ssize(tasks_) < 256
                            ? wanted
                            : std::min(wanted, count_ + held_up() - std::ssize(running_));
  for (Index i = 0; i < helpers; ++i) tasks_.push_front({[loop] { loop->take_part(); }});
  lock.unlock();
  // Waking a thread is a system call, which no lock should span.
  for (Index i = 0; i < helpers; ++i) wake_.notify_one();
  loop->take_part();
  loop->finish();
}

void Workers::pipeline(Index count, const std::function<Step(Index)>& prepare) {
  std::mutex mutex;
  std::condition_variable advanced;
  std::map<Index, Step> ready;
  Index turn = 0;
  bool failed = false;
  const auto advance = [&](Index item) {
    std::unique_lock lock(mutex);
    advanced.wait(lock, [&] { return failed || item <= turn + this->count(); });
    if (failed) return;
    lock.unlock();
    Step own = prepare(item);
    lock.lock();
    ready.emplace(item, std::move(own));
    // `turn` moves on only after its step, so no other thread can take one meanwhile.
    while (auto next = ready.extract(turn)) {
      lock.unlock();
      std::exchange(next.mapped(), {})();
      lock.lock();
      ++turn;
      lock.unlock();
      advanced.notify_all();
      lock.lock();
    }
  };
  parallel_for(count, [&](Index item) {
    try {
      stop_if_abandoned();
      advance(item);
    } catch (...) {
      const std::lock_guard lock(mutex);
      failed = true;
      advanced.notify_all();
      throw;
    }
  });
}

void Workers::submit(std::function<void()> task) {
  {
    const std::lock_guard lock(mutex_);
    if (stopping_) return;
    tasks_.push_back({std::move(task)});
  }
  wake_.notify_one();
}

void Workers::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) {
    if (thread.joinable()) thread.join();
  }
  tasks_.clear();
}

bool Workers::is_stalled(StorageId storage) const {
  return std::ranges::count(stalled_, storage) > 0;
}

Index Workers::held_up() const {
  return std::ranges::count_if(running_, std::bind_front(&Workers::is_stalled, this));
}

void Workers::set_stalled(const std::vector<StorageId>& stalled) {
  const std::lock_guard lock(mutex_);
  stalled_ = stalled;
  while (!stopping_ && std::ssize(threads_) < count_ + held_up())
    threads_.emplace_back([this] { serve(); });
  wake_.notify_all();
}

std::deque<Workers::Task>::iterator Workers::next_task() {
  if (std::ssize(running_) - held_up() >= count_) return tasks_.end();
  return std::ranges::find_if_not(tasks_, std::bind_front(&Workers::is_stalled, this),
                                  &Task::storage);
}

void Workers::serve() {
  pthread_setname_np(pthread_self(), "worker");
  std::unique_lock lock(mutex_);
  for (;;) {
    wake_.wait(lock, [this] { return stopping_ || next_task() != tasks_.end(); });
    if (stopping_) return;
    const auto next = next_task();
    Task task = std::move(*next);
    tasks_.erase(next);
    running_.push_back(task.storage);
    lock.unlock();
    std::exchange(task.run, {})();
    lock.lock();
    running_.erase(std::ranges::find(running_, task.storage));
  }
}

}  // namespace siffmount
