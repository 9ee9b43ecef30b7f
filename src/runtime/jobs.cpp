#include "runtime/jobs.hpp"

#include <cmath>

namespace siffmount {

void Job::reach(double share) {
  double before = done_;
  while (before < share && !done_.compare_exchange_weak(before, share)) {
  }
  if (on_progress_ && before < share) on_progress_(share);
}

bool Job::is_under_way() const {
  return scopes_ > 0 || (done_ < 1 && std::chrono::steady_clock::now() - last_work_.load() <
                                          std::chrono::seconds(1));
}

JobScope::JobScope(Job* job, double from, double to) : previous_(WorkContext::current().share) {
  job = job != nullptr ? job : previous_.job;
  WorkContext::current().share = {job, from, to};
  if (job != nullptr) ++job->scopes_;
}

JobScope::JobScope(double from, double to)
    : JobScope(nullptr, WorkContext::current().share.at(from),
               WorkContext::current().share.at(to)) {}

JobScope::~JobScope() {
  if (Job* const job = WorkContext::current().share.job; job != nullptr) {
    job->last_work_ = std::chrono::steady_clock::now();
    --job->scopes_;
  }
  WorkContext::current().share = previous_;
}

std::shared_ptr<Job> Jobs::start(std::string path) {
  const std::lock_guard lock(mutex_);
  const auto place = all_.emplace(all_.end(), std::move(path));
  return {&*place, [this, place](Job*) {
            const std::lock_guard at_end(mutex_);
            all_.erase(place);
          }};
}

std::vector<std::pair<std::string, double>> Jobs::under_way() const {
  std::vector<std::pair<std::string, double>> found;
  const std::lock_guard lock(mutex_);
  for (const Job& job : all_) {
    if (job.is_under_way()) found.emplace_back(job.path(), job.done());
  }
  return found;
}

}  // namespace siffmount
