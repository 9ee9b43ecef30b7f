#include "analysis/registration/engine/card/block_pool.hpp"

#include <algorithm>

namespace siffmount::card {

BlockPool::BlockPool(std::function<Block(Index)> allocate, Index most_idle_bytes)
    : allocate_(std::move(allocate)), shelf_(new Shelf{most_idle_bytes}) {}

void BlockPool::Shelf::put_back(Index bytes, Block block) {
  // Freeing waits for the card, so it happens outside the lock.
  std::list<std::pair<Index, Block>> dropped;
  const std::lock_guard lock(mutex);
  idle.emplace_front(bytes, std::move(block));
  for (idle_bytes += bytes; idle_bytes > capacity; idle_bytes -= dropped.back().first)
    dropped.splice(dropped.end(), idle, std::prev(idle.end()));
}

BlockPool::Block BlockPool::take(Index bytes) const {
  Block block;
  {
    const std::lock_guard lock(shelf_->mutex);
    if (const auto found = std::ranges::find(shelf_->idle, bytes, &std::pair<Index, Block>::first);
        found != shelf_->idle.end()) {
      block = std::move(found->second);
      shelf_->idle.erase(found);
      shelf_->idle_bytes -= bytes;
    }
  }
  if (!block) block = allocate_(bytes);
  void* const data = block.get();
  return {data, [shelf = shelf_, bytes, block = std::move(block)](void*) mutable {
            shelf->put_back(bytes, std::move(block));
          }};
}

void BlockPool::free_idle() const {
  std::list<std::pair<Index, Block>> dropped;
  const std::lock_guard lock(shelf_->mutex);
  dropped.swap(shelf_->idle);
  shelf_->idle_bytes = 0;
}

}  // namespace siffmount::card
