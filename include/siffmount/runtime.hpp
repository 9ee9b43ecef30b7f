#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <optional>

#include "siffmount/index.hpp"

namespace siffmount {

class Cache;
class FilePool;
class Memory;
class Store;
class Workers;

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
class Runtime {
 public:
  explicit Runtime(RuntimeOptions options = {});
  ~Runtime();
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

  const RuntimeOptions& options() const { return options_; }
  Counters& counters() { return counters_; }
  Memory& memory() { return *memory_; }
  FilePool& files() { return *files_; }
  Store& store() { return *store_; }
  Cache& cache() { return *cache_; }
  Workers& workers() { return *workers_; }

 private:
  RuntimeOptions options_;
  Counters counters_;
  std::unique_ptr<Memory> memory_;
  std::unique_ptr<FilePool> files_;
  std::unique_ptr<Store> store_;
  std::unique_ptr<Cache> cache_;
  std::unique_ptr<Workers> workers_;
};

}  // namespace siffmount
