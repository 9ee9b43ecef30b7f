// The result store's files. stack/kept.hpp is how results get there.
#pragma once

#include <chrono>
#include <optional>

#include "runtime/fail.hpp"
#include "runtime/memory.hpp"
#include "runtime/versioned.hpp"
#include "siffmount/runtime.hpp"

namespace siffmount {

class Database;

/// Results that outlive the process. docs/result-store.md describes the files.
///
/// The store only ever saves time: when it is damaged, full or read-only it says so in the log
/// and behaves as if it were empty.
class Store {
 public:
  Store(Memory& memory, const RuntimeOptions& options);
  /// A shard publishes its results here.
  ~Store();
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;

  std::optional<Bytes> get(const ResultKey& key);
  /// Once this returns, the value survives a kill of the process.
  void put(const ResultKey& key, std::span<const std::byte> value);

  /// Tells `observer` of every value that is put, from any thread. Call it before any work starts.
  using Observer = std::function<void(const ResultKey&, std::span<const std::byte>)>;
  void observe(Observer observer) { observer_ = std::move(observer); }

  bool is_wanted() const { return !folder_.empty() && capacity_ > 0; }
  bool is_working();
  /// Whether any value that was put or found is no longer there.
  bool has_lost_results() const { return has_lost_; }
  Index bytes_used();

 private:
  template <class Work>
  bool guarded(Work work);
  bool is_gone();
  void open();
  void insert(std::span<const std::byte> key, Index checksum, std::span<const std::byte> value,
              bool imported);
  std::optional<Bytes> select(const Key& key);
  void make_room(Index bytes);
  bool import_published();
  void publish();

  Memory& memory_;
  fs::path folder_;
  fs::path file_;
  Index capacity_;
  bool is_shard_;
  Observer observer_;
  std::mutex mutex_;
  std::unique_ptr<Database> database_;
  Index unchecked_bytes_ = 0;
  Index oldest_row_used_ = std::numeric_limits<Index>::max();
  std::atomic<bool> has_lost_ = false;
  std::chrono::steady_clock::time_point next_look_;
  std::chrono::steady_clock::time_point next_attempt_;
  std::chrono::steady_clock::time_point next_import_;
};

}  // namespace siffmount
