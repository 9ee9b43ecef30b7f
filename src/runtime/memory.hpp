// Memory that counts against --memory.
#pragma once

#include <algorithm>
#include <cstring>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <span>

#include "siffmount/index.hpp"

namespace siffmount {

/// A ref-counted array that counts against the memory budget. Copies share the elements.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  Buffer(std::shared_ptr<void> owner, Index size) : owner_(std::move(owner)), size_(size) {}

  T* data() const { return static_cast<T*>(owner_.get()); }
  Index size() const { return size_; }
  T* begin() const { return data(); }
  T* end() const { return data() + size_; }
  T& operator[](Index i) const { return data()[i]; }
  std::span<T> span() const { return {data(), static_cast<std::size_t>(size_)}; }
  const std::shared_ptr<void>& owner() const { return owner_; }

  template <class U>
  Buffer<U> as() const {
    return {owner_, size_ * Index{sizeof(T)} / Index{sizeof(U)}};
  }

 private:
  std::shared_ptr<void> owner_;
  Index size_ = 0;
};

using Bytes = Buffer<std::byte>;

/// The one memory budget. Cached results and scratch space both come from here, and a request
/// that would pass the budget pushes cached results out.
class Memory {
 public:
  explicit Memory(Index budget) : budget_(budget) {}
  ~Memory();
  Memory(const Memory&) = delete;
  Memory& operator=(const Memory&) = delete;

  /// Uninitialised, and aligned for any vector unit.
  template <class T = std::byte>
  Buffer<T> allocate(Index count) {
    return {allocate_bytes(count * Index{sizeof(T)}), count};
  }

  template <class T = std::byte>
  Buffer<T> zeros(Index count) {
    Buffer<T> buffer = allocate<T>(count);
    std::memset(static_cast<void*>(buffer.data()), 0, sizeof(T) * count);
    return buffer;
  }

  template <class T>
  Buffer<T> copy(std::span<const T> values) {
    Buffer<T> buffer = allocate<T>(std::ssize(values));
    std::ranges::copy(values, buffer.begin());
    return buffer;
  }

  /// Counts memory that was allocated elsewhere, for as long as the token lives.
  using Charge = std::shared_ptr<void>;
  Charge charge(Index bytes);

  /// `reclaim` frees something and returns true, or returns false when it has nothing left.
  void set_reclaimer(std::function<bool()> reclaim) { reclaim_ = std::move(reclaim); }

  Index budget() const { return budget_; }
  Index used() const;

 private:
  std::shared_ptr<void> allocate_bytes(Index size);
  void* make_room(Index size, bool reuse);
  void retire(void* block, Index size);
  void release_small(Index size);

  Index budget_;
  std::function<bool()> reclaim_;
  mutable std::mutex mutex_;
  Index used_ = 0;
  Index idle_bytes_ = 0;
  Index freed_since_trim_ = 0;
  /// Fresh pages are slow to touch, so large blocks wait here, by size, to be used again.
  std::multimap<Index, void*> idle_;
};

}  // namespace siffmount
