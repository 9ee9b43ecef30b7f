// The first thing that a program makes: a budget of memory and threads, and a result store.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <optional>

#include "siffmount/detail/services.hpp"
#include "siffmount/index.hpp"

namespace siffmount {

/// One of `count` jobs that share some work. `number` counts from 1.
struct Shard {
  Index number = 1;
  Index count = 1;

  bool owns(Index item) const { return item % count == number - 1; }
};

struct RuntimeOptions {
  Index memory = 512 * kMiB;
  int threads = 0;                  ///< 0: one for each usable core
  std::filesystem::path cache_dir;  ///< empty: keep no results between runs
  Index cache_size = 4 * kGiB;
  std::optional<Shard> shard;  ///< set where other hosts may be using `cache_dir` too
};

struct Counters {
  std::atomic<Index> source_bytes_read{0};
  std::atomic<Index> frames_registered{0};
  std::atomic<Index> sequential_readers{0};
};

/// The memory, threads and caches that all recordings share.
///
/// It starts threads, so make it after any fork. It must outlive whatever was made with it.
class Runtime : public detail::Services {
 public:
  explicit Runtime(RuntimeOptions options = {});
  ~Runtime();
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

  const RuntimeOptions& options() const { return options_; }
  Counters& counters() { return counters_; }
  /// Whether there is a result store, and it can be written.
  bool keeps_results();
  /// Whether the store has since failed to keep a result that this runtime made or used.
  bool has_lost_results();

  /// Closes source files that have not been used for a while, so that deleted ones give their
  /// space back. A program that runs for long calls it about once a second.
  void close_idle_files();

 private:
  RuntimeOptions options_;
  Counters counters_;
};

}  // namespace siffmount
