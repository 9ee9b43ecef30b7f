#include "runtime/memory.hpp"

#include <malloc.h>
#include <sys/mman.h>

#include <bit>
#include <cstdlib>

#include "runtime/fail.hpp"

namespace siffmount {
namespace {

#ifdef __SANITIZE_ADDRESS__
// The sanitizer guards only what malloc gives, and only to its exact end.
constexpr Index kSmallestMapping = 1024 * kGiB;
constexpr Index kAlignment = alignof(std::max_align_t);
#else
constexpr Index kSmallestMapping = 64 * kKiB;
constexpr Index kAlignment = 64;
#endif
constexpr Index kHugePage = 2 * kMiB;
constexpr Index kLargestPopulated = 8 * kMiB;
constexpr Index kTrimAfter = 16 * kMiB;

/// Eight sizes to each power of two: few enough to reuse blocks, and at most an eighth wasted.
Index size_class(Index size) {
  return round_up(size, static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(size)) / 8));
}

}  // namespace

Memory::~Memory() {
  for (const auto& [size, block] : idle_) munmap(block, size);
}

Index Memory::used() const {
  const std::lock_guard lock(mutex_);
  return used_;
}

/// Returns an idle block of this size, or else counts `size` as used and returns null.
void* Memory::make_room(Index size, bool reuse) {
  for (bool can_reclaim = static_cast<bool>(reclaim_);; can_reclaim = reclaim_()) {
    const std::lock_guard lock(mutex_);
    if (auto after = idle_.upper_bound(size);
        reuse && after != idle_.begin() && std::prev(after)->first == size) {
      idle_bytes_ -= size;
      return idle_.extract(std::prev(after))
          .mapped();  // the newest is likeliest to be in a CPU cache
    }
    while (used_ + size > budget_ && !idle_.empty()) {
      const auto dropped = idle_.extract(std::prev(idle_.end()));
      munmap(dropped.mapped(), dropped.key());
      idle_bytes_ -= dropped.key();
      used_ -= dropped.key();
    }
    if (used_ + size <= budget_ || !can_reclaim) {
      used_ += size;
      return nullptr;
    }
  }
}

void Memory::retire(void* block, Index size) {
  const std::lock_guard lock(mutex_);
  if (used_ <= budget_ && idle_bytes_ + size <= budget_ / 4) {
    idle_.emplace(size, block);
    idle_bytes_ += size;
  } else {
    munmap(block, size);
    used_ -= size;
  }
}

void Memory::release_small(Index size) {
  std::unique_lock lock(mutex_);
  // Only under pressure does it matter that malloc keeps what is freed in the middle of its heap.
  if (used_ > budget_ / 4 * 3) freed_since_trim_ += size;
  used_ -= size;
  if (freed_since_trim_ < kTrimAfter) return;
  freed_since_trim_ = 0;
  lock.unlock();
  malloc_trim(0);
}

Memory::Charge Memory::charge(Index bytes) {
  make_room(bytes, false);
  return {nullptr, [this, bytes](void*) { release_small(bytes); }};
}

std::shared_ptr<void> Memory::allocate_bytes(Index size) {
  if (size < 0 || size > std::max(budget_, kGiB)) {
    fail("this needs {} MiB at once, more than --memory allows", size / kMiB);
  }
  if (size < kSmallestMapping) {
    // glibc's aligned_alloc reuses freed blocks poorly, so that its heap keeps growing.
    size = std::max<Index>(size, 1) + kAlignment - Index{alignof(std::max_align_t)};
    auto* block = static_cast<std::byte*>(std::malloc(size));
    if (block == nullptr) throw std::bad_alloc();
    make_room(size, false);
    return {block + wrapped(-reinterpret_cast<std::intptr_t>(block), kAlignment),
            [this, block, size](void*) {
              std::free(block);
              release_small(size);
            }};
  }
  size = size_class(size);
  void* block = make_room(size, true);
  if (block == nullptr) {
    block = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (block == MAP_FAILED) {
      release_small(size);
      throw std::bad_alloc();
    }
    if (size >= kHugePage) madvise(block, size, MADV_HUGEPAGE);
    // One call in place of a fault for each page; a large block is better left to its threads.
    if (size <= kLargestPopulated) madvise(block, size, MADV_POPULATE_WRITE);
  }
  return {block, [this, size](void* freed) { retire(freed, size); }};
}

}  // namespace siffmount
