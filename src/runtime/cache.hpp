// Values held in memory, within the budget.
#pragma once

#include <array>
#include <condition_variable>
#include <list>
#include <unordered_map>

#include "runtime/memory.hpp"
#include "runtime/waiting.hpp"
#include "siffmount/key.hpp"

namespace siffmount {

enum class Keep : std::uint8_t {
  briefly,    ///< data that streams past: it gets a small share, so that its memory is reused
  long_term,  ///< until the budget is needed for something else
};

/// Computed values by key. Each is made once, however many threads ask at the same time.
///
/// The cache also bounds scratch memory, by admitting only as many computations at once as the
/// budget has room for. Only a thread's outermost computation waits for that, before it claims a
/// key, so that nothing ever waits on a thread that is itself waiting to be admitted. What
/// work on stalled storage holds counts against that storage alone.
class Cache {
 public:
  explicit Cache(Memory& memory, Index threads = 1);
  ~Cache() { memory_.set_reclaimer({}); }
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;

  /// The value of `make()`. `bytes` is about its size; pass 0 for work that reads only headers
  /// and must never queue behind pixel work. Failures are not cached.
  template <class Make, class T = std::invoke_result_t<Make>>
  std::shared_ptr<const T> get(const Key& key, Keep keep, Index bytes, Make make) {
    return std::static_pointer_cast<const T>(get_any(key, keep, bytes, [&make]() -> Value {
      return std::shared_ptr<const T>(
          new T(make()));  // NOLINT(modernize-make-shared): T need not move
    }));
  }

  /// The value if it is here, else null.
  template <class T>
  std::shared_ptr<const T> find(const Key& key) {
    const std::lock_guard lock(mutex_);
    return std::static_pointer_cast<const T>(touch(key));
  }

  bool is_being_made(const Key& key) const {
    const std::lock_guard lock(mutex_);
    return claimed_.contains(key);
  }

  /// Offers a by-product of another computation.
  void put(const Key& key, Keep keep, Index bytes, std::shared_ptr<const void> value);

  /// Drops a value that will not be asked for again, so that its memory is reused at once.
  void erase(const Key& key);

  /// How much streaming data is kept. Reading further ahead than this is wasted.
  Index brief_capacity() const { return shelves_[kStreaming].capacity; }
  Index computations() const;
  void set_stalled(const std::vector<StorageId>& stalled);
  void clear();

 private:
  using Value = std::shared_ptr<const void>;
  struct Entry {
    Key key;
    Value value;
    Index bytes;
    std::size_t shelf;
    Memory::Charge bookkeeping;
  };
  /// Entries from the most to the least recently used.
  struct Shelf {
    std::list<Entry> entries;
    Index bytes = 0;
    Index capacity = 0;
  };
  /// Small brief entries have a shelf of their own, so that large ones do not flush them.
  static constexpr std::size_t kStreaming = 0;
  static constexpr std::size_t kSmall = 1;
  static constexpr std::size_t kLasting = 2;
  /// The thread that is making a value. Only those who wait for that value are woken by it.
  struct Maker {
    WaiterPtr waiter;
    std::shared_ptr<std::condition_variable> done;
  };
  class Claim;

  Value get_any(const Key& key, Keep keep, Index bytes, const std::function<Value()>& make);
  bool has_room(Index scratch, StorageId storage) const;
  Value touch(const Key& key);
  bool evict(Shelf& shelf, std::list<Entry>& evicted);
  bool reclaim();

  Memory& memory_;
  mutable std::mutex mutex_;
  std::condition_variable room_;
  std::array<Shelf, 3> shelves_;
  std::unordered_map<Key, std::list<Entry>::iterator, Key::Hash> entries_;
  std::unordered_map<Key, Maker, Key::Hash> claimed_;
  std::map<StorageId, Index> admitted_bytes_;
  std::vector<StorageId> stalled_;
};

}  // namespace siffmount
