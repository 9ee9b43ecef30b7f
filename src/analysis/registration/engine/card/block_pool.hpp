// Blocks of memory that are slow to get, and so are used again.
#pragma once

#include <functional>
#include <list>
#include <memory>
#include <mutex>

#include "siffmount/index.hpp"

namespace siffmount::card {

/// Any thread may call it. Its blocks may outlive it.
class BlockPool {
 public:
  using Block = std::shared_ptr<void>;

  BlockPool(std::function<Block(Index)> allocate, Index most_idle_bytes);

  /// Of exactly that size. It comes back when its last owner lets go.
  Block take(Index bytes) const;
  void free_idle() const;

 private:
  struct Shelf {
    void put_back(Index bytes, Block block);

    Index capacity;
    std::mutex mutex{};
    std::list<std::pair<Index, Block>> idle{};  ///< the latest first
    Index idle_bytes = 0;
  };

  std::function<Block(Index)> allocate_;
  std::shared_ptr<Shelf> shelf_;
};

}  // namespace siffmount::card
