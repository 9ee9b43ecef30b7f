#include "runtime/read_pattern.hpp"

#include <algorithm>

namespace siffmount {
namespace {

/// The pages of one timepoint's planes and channels lie within about this distance.
constexpr Index kMostDisorder = 32 * kMiB;
constexpr Index kShortestRun = 4 * kMiB;
/// Several milliseconds of the fastest link.
constexpr Index kLongestLead = 8 * kMiB;
constexpr Index kSmallestFetch = 512 * kKiB;

}  // namespace

ByteRange ReadPattern::after(ByteRange read, bool is_slow) {
  const std::lock_guard lock(mutex_);
  const bool is_sparse = reached_ - start_ > 2 * bytes_read_ + kMostDisorder;
  if (std::abs(read.offset - reached_) > kMostDisorder || is_sparse) {
    start_ = reached_ = fetched_ = read.offset;
    bytes_read_ = slow_until_ = 0;
  }
  reached_ = std::max(reached_, read.end());
  bytes_read_ += read.size;
  // Fetching ahead makes reads quick, which must not be taken for a quick source at once.
  if (is_slow) slow_until_ = reached_ + kMostDisorder;
  const bool is_dense = bytes_read_ >= kShortestRun && 4 * bytes_read_ >= 3 * (reached_ - start_);
  const Index first = std::max(fetched_, reached_);
  const Index end = reached_ + std::min(bytes_read_ / 2, kLongestLead);
  if (!is_dense || reached_ > slow_until_ || end - first < kSmallestFetch) return {};
  fetched_ = end;
  return {first, end - first};
}

}  // namespace siffmount
