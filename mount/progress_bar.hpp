// Progress of an export or of `warm`.
#pragma once

#include <chrono>
#include <mutex>
#include <string>

#include "siffmount/index.hpp"

namespace siffmount {

/// Shows the share done, the rate and the time left on standard error: as a bar on a terminal,
/// and else as a line now and then.
class ProgressBar {
 public:
  /// Rates are given in `unit`, of which one is `unit_size` items.
  ProgressBar(std::string unit, double unit_size);
  ~ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  /// From any thread.
  void operator()(Index done, Index total);

 private:
  std::string unit_;
  double unit_size_;
  bool is_terminal_;
  std::mutex mutex_;
  std::chrono::steady_clock::time_point start_, drawn_;
};

}  // namespace siffmount
