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
      start_(std::chrono::steady_clock::now()) {}

ProgressBar::~ProgressBar() {
  if (drawn_ > start_) std::cerr << '\n';
}

void ProgressBar::operator()(Index done, Index total) {
  constexpr std::size_t kWidth = 30;
  if (!is_terminal_ || done <= 0) return;
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (done < total && now - drawn_ < std::chrono::milliseconds(100)) return;
  drawn_ = now;
  const double seconds = std::chrono::duration<double>(now - start_).count();
  const double share = std::min(static_cast<double>(done) / static_cast<double>(total), 1.0);
  const auto left = static_cast<Index>(std::min(seconds / share - seconds, 1e7));
  std::cerr << fmt::format("\r[{:<{}}] {:3.0f}%  {:.0f} {}/s  {}:{:02} left\033[K",
                           std::string(static_cast<std::size_t>(share * kWidth), '#'), kWidth,
                           100 * share, static_cast<double>(done) / unit_size_ / seconds, unit_,
                           left / 60, left % 60);
}

}  // namespace siffmount
