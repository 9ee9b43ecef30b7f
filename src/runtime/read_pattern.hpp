// Notices when a slow file is being read nearly whole, in roughly its own order.
#pragma once

#include <mutex>

#include "siffmount/index.hpp"

namespace siffmount {

struct ByteRange {
  Index offset = 0;
  Index size = 0;

  Index end() const { return offset + size; }
};

/// A volume's chunks take its pages piecemeal and out of order, which the kernel's read-ahead does
/// not follow; a share's link would then be idle between requests.
class ReadPattern {
 public:
  /// Notes a read, and returns what has newly become worth fetching, if anything.
  ByteRange after(ByteRange read, bool is_slow);

 private:
  std::mutex mutex_;
  Index start_ = 0, reached_ = 0;
  Index bytes_read_ = 0;
  Index fetched_ = 0;
  Index slow_until_ = 0;
};

}  // namespace siffmount
