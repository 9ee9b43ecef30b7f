// A bounded number of open source files.
#pragma once

#include <chrono>
#include <list>
#include <mutex>

#include "runtime/file_stamp.hpp"
#include "siffmount/descriptor.hpp"

namespace siffmount {

/// Closing waits for a share as reading does, so the pool leaves that to a thread for each device.
class FilePool {
 public:
  using DescriptorPtr = std::shared_ptr<const Descriptor>;

  FilePool();

  /// Null if none is open under that key.
  DescriptorPtr find(const Key& key);
  void add(const Key& key, std::uint64_t device, DescriptorPtr descriptor);

  /// Closes what has not been used for a while, so that deleted files give their space back.
  void close_idle();

 private:
  struct Slot {
    Key key;
    std::uint64_t device;
    DescriptorPtr descriptor;
    std::chrono::steady_clock::time_point used;
  };
  class Closers;

  void close_oldest();

  std::mutex mutex_;
  std::list<Slot> slots_;  ///< the latest used first
  std::shared_ptr<Closers> closers_;
};

}  // namespace siffmount
