#pragma once

#include <chrono>
#include <optional>

#include "runtime/cache.hpp"
#include "runtime/fail.hpp"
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

  std::optional<Bytes> get(const Key& key);
  /// Once this returns, the value survives a kill of the process.
  void put(const Key& key, std::span<const std::byte> value);

  bool is_working();
  Index bytes_used();

 private:
  template <class Work>
  void guarded(Work work);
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
  std::mutex mutex_;
  std::unique_ptr<Database> database_;
  Index unchecked_bytes_ = 0;
  std::chrono::steady_clock::time_point next_attempt_;
  std::chrono::steady_clock::time_point next_import_;
};

/// The array that `make` returns, from the cache or the store if it is in either.
template <class T, class Make>
Buffer<T> remembered(Runtime& runtime, const Key& key, Index bytes, Make make,
                     Keep keep = Keep::long_term) {
  static_assert(std::is_trivially_copyable_v<T>);
  return *runtime.cache().get(key, keep, bytes, [&]() -> Buffer<T> {
    if (const auto stored = runtime.store().get(key)) return stored->as<T>();
    Buffer<T> made = make();
    runtime.store().put(key, std::as_bytes(made.span()));
    return made;
  });
}

/// The same for a single value.
template <class Make, class T = std::invoke_result_t<Make>>
T remembered_value(Runtime& runtime, const Key& key, Make make) {
  return remembered<T>(runtime, key, sizeof(T), [&] {
    const T value = make();
    return runtime.memory().copy(std::span(&value, 1));
  })[0];
}

}  // namespace siffmount
