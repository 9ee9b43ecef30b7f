// Which files are being made, and how far each is.
#pragma once

#include <atomic>
#include <chrono>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "runtime/work_context.hpp"

namespace siffmount {

class Job {
 public:
  /// `on_progress` is called from any thread, and may throw to stop the work.
  explicit Job(std::string path, std::function<void(double)> on_progress = {})
      : path_(std::move(path)), on_progress_(std::move(on_progress)) {}

  const std::string& path() const { return path_; }
  /// From 0 to 1. It never falls.
  double done() const { return done_; }
  void reach(double share);
  /// Also for a moment after its last work, since a reader comes back for more.
  bool is_under_way() const;

 private:
  friend class JobScope;

  std::string path_;
  std::function<void(double)> on_progress_;
  std::atomic<double> done_ = 0;
  std::atomic<int> scopes_ = 0;
  std::atomic<std::chrono::steady_clock::time_point> last_work_{};
};

/// The calling thread works on a share of a job until the end of the scope. The outermost parallel
/// loop within it takes the job from `from` to `to`.
class JobScope {
 public:
  /// A null job leaves the present one.
  JobScope(Job* job, double from, double to);
  /// For a part of the present share.
  JobScope(double from, double to);
  ~JobScope();
  JobScope(const JobScope&) = delete;
  JobScope& operator=(const JobScope&) = delete;

 private:
  JobShare previous_;
};

class Jobs {
 public:
  /// It is known here for as long as it lives.
  std::shared_ptr<Job> start(std::string path);
  std::vector<std::pair<std::string, double>> under_way() const;

 private:
  mutable std::mutex mutex_;
  std::list<Job> all_;
};

}  // namespace siffmount
