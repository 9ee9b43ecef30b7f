#include "runtime/cache.hpp"

#include <utility>

#include "runtime/work_context.hpp"

namespace siffmount {
namespace {

constexpr Index kEntryOverhead = 384;
constexpr Index kSmallEntry = 9 * kKiB;
/// Enough to read two ordinary frames ahead for each.
constexpr Index kStreamingForAThread = 4 * kMiB;
constexpr Index kLeastScratch = 4 * kMiB;
constexpr auto kAbandonmentCheck = std::chrono::milliseconds(100);

}  // namespace

/// The duty to make one key's value, and the share of scratch memory for doing so.
class Cache::Claim {
 public:
  /// Called with the cache's mutex held.
  Claim(Cache& cache, const Key& key, Index scratch) : cache_(cache), key_(key), scratch_(scratch) {
    cache_.claimed_.emplace(key_, Maker{this_waiter(), done_});
    cache_.admitted_bytes_[storage_] += scratch_;
  }
  ~Claim() {
    std::unique_lock lock(cache_.mutex_);
    cache_.claimed_.erase(key_);
    cache_.admitted_bytes_[storage_] -= scratch_;
    lock.unlock();
    done_->notify_all();
    cache_.room_.notify_all();
  }
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;

 private:
  Cache& cache_;
  Key key_;
  Index scratch_;
  std::shared_ptr<std::condition_variable> done_ = std::make_shared<std::condition_variable>();
  StorageId storage_ = WorkContext::current().storage;
};

Cache::Cache(Memory& memory, Index threads) : memory_(memory) {
  shelves_[kStreaming].capacity =
      std::clamp(std::max(memory.budget() / 8, threads * kStreamingForAThread),
                 std::min(memory.budget() / 2, 48 * kMiB), kGiB);
  shelves_[kSmall].capacity = std::min(memory.budget() / 16, 16 * kMiB);
  shelves_[kLasting].capacity = memory.budget();
  memory.set_reclaimer([this] { return reclaim(); });
}

Cache::Value Cache::touch(const Key& key) {
  const auto found = entries_.find(key);
  if (found == entries_.end()) return nullptr;
  std::list<Entry>& entries = shelves_[found->second->shelf].entries;
  entries.splice(entries.begin(), entries, found->second);
  return found->second->value;
}

bool Cache::has_room(Index scratch, StorageId storage) const {
  Index counted = 0;
  for (const auto& [holder, bytes] : admitted_bytes_) {
    if (holder == storage || std::ranges::count(stalled_, holder) == 0) counted += bytes;
  }
  return counted == 0 || counted + scratch <= memory_.budget() / 2;
}

void Cache::set_stalled(const std::vector<StorageId>& stalled) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(stalled_, stalled) != stalled) room_.notify_all();
}

Cache::Value Cache::get_any(const Key& key, Keep keep, Index bytes,
                            const std::function<Value()>& make) {
  WorkContext context = WorkContext::current();
  const bool queues = bytes > 0 && !context.admitted;
  const Index scratch = queues ? std::max(3 * bytes, kLeastScratch) : bytes;

  std::unique_lock lock(mutex_);
  for (;;) {
    if (Value value = touch(key)) return value;
    const auto maker = claimed_.find(key);
    if (maker == claimed_.end() && (!queues || has_room(scratch, context.storage))) break;
    if (maker == claimed_.end()) {
      room_.wait_for(lock, kAbandonmentCheck);
    } else {
      const Maker other = maker->second;
      const SourceWait waiting(other.waiter);
      other.done->wait_for(lock, kAbandonmentCheck);
    }
    stop_if_abandoned();
  }
  const Claim claim(*this, key, scratch);
  lock.unlock();

  context.admitted = true;
  const ContextScope scope(context);
  stop_if_abandoned();
  Value value = make();
  put(key, keep, bytes, value);
  return value;
}

void Cache::put(const Key& key, Keep keep, Index bytes, std::shared_ptr<const void> value) {
  const std::size_t brief = bytes <= kSmallEntry ? kSmall : kStreaming;
  const std::size_t place = keep == Keep::briefly ? brief : kLasting;
  // Entries die outside the lock: their destructors may come back to the cache.
  std::list<Entry> outside;
  outside.push_back(
      {key, std::move(value), bytes + kEntryOverhead, place, memory_.charge(kEntryOverhead)});

  const std::lock_guard lock(mutex_);
  if (!entries_.emplace(key, outside.begin()).second) return;
  Shelf& shelf = shelves_[place];
  shelf.bytes += outside.front().bytes;
  shelf.entries.splice(shelf.entries.begin(), outside);
  while (shelf.bytes > shelf.capacity && evict(shelf, outside)) {
  }
}

void Cache::erase(const Key& key) {
  std::list<Entry> outside;
  const std::lock_guard lock(mutex_);
  const auto found = entries_.extract(key);
  if (!found) return;
  Shelf& shelf = shelves_[found.mapped()->shelf];
  shelf.bytes -= found.mapped()->bytes;
  outside.splice(outside.end(), shelf.entries, found.mapped());
}

/// Moves the least recently used entry that nobody holds to `evicted`.
bool Cache::evict(Shelf& shelf, std::list<Entry>& evicted) {
  for (std::size_t tries = shelf.entries.size(); tries > 0; --tries) {
    const auto last = std::prev(shelf.entries.end());
    if (last->value.use_count() > 1) {
      shelf.entries.splice(shelf.entries.begin(), shelf.entries, last);
      continue;
    }
    shelf.bytes -= last->bytes;
    entries_.erase(last->key);
    evicted.splice(evicted.end(), shelf.entries, last);
    return true;
  }
  return false;
}

bool Cache::reclaim() {
  std::list<Entry> evicted;
  const std::lock_guard lock(mutex_);
  // Streaming data is about to be read, so it goes last, until it holds most of the budget.
  const bool crowded = shelves_[kStreaming].bytes > memory_.budget() / 3;
  return (crowded && evict(shelves_[kStreaming], evicted)) || evict(shelves_[kLasting], evicted) ||
         evict(shelves_[kStreaming], evicted) || evict(shelves_[kSmall], evicted);
}

Index Cache::computations() const {
  const std::lock_guard lock(mutex_);
  return std::ssize(claimed_);
}

void Cache::clear() {
  std::list<Entry> all;
  const std::lock_guard lock(mutex_);
  entries_.clear();
  for (Shelf& shelf : shelves_) {
    all.splice(all.end(), shelf.entries);
    shelf.bytes = 0;
  }
}

}  // namespace siffmount
