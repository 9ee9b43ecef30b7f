#include "progress_bar.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <iostream>

namespace siffmount {

ProgressBar::ProgressBar(std::string unit, double unit_size)
    : unit_(std::move(unit)),
      unit_size_(unit_size),
      is_terminal_(isatty(STDERR_FILENO) != 0),
      start_(std::chrono::steady_clock::now()),
      drawn_(start_) {}

ProgressBar::~ProgressBar() {
  if (is_terminal_ && drawn_ > start_) std::cerr << '\n';
}

void ProgressBar::operator()(Index done, Index total) {
  using std::chrono::milliseconds;
  constexpr std::size_t kWidth = 30;
  if (done <= 0) return;
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  // A log gets a line after a second, and then ever fewer, down to two a minute.
  const auto pause = is_terminal_ ? milliseconds(done < total ? 100 : 0)
                                  : std::clamp(duration_cast<milliseconds>(drawn_ - start_),
                                               milliseconds(1000), milliseconds(30'000));
  if (now - drawn_ < pause) return;
  drawn_ = now;
  const double seconds = std::chrono::duration<double>(now - start_).count();
  const double share = std::min(static_cast<double>(done) / static_cast<double>(total), 1.0);
  const auto left = static_cast<Index>(std::min(seconds / share - seconds, 1e7));
  const std::string figures =
      fmt::format("{:3.0f}%  {:.0f} {}/s  {}:{:02} left", 100 * share,
                  static_cast<double>(done) / unit_size_ / seconds, unit_, left / 60, left % 60);
  const std::string bar(static_cast<std::size_t>(share * kWidth), '#');
  std::cerr << (is_terminal_ ? fmt::format("\r[{:<{}}] {}\033[K", bar, kWidth, figures)
                             : figures + '\n');
}

}  // namespace siffmount
