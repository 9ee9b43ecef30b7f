// One worker's use of a card: a stream of its own, and memory that lasts as long as the work.
#pragma once

#include "analysis/registration/engine/card/block_pool.hpp"
#include "analysis/registration/engine/card/card.hpp"
#include "runtime/memory.hpp"
#include "siffmount/key.hpp"

namespace siffmount::card {

/// What a card's workspaces share. No call to the card is made under its lock.
class SharedCard {
 public:
  SharedCard(std::shared_ptr<const Card> card, const BlockPool& pinned);

  Index users() const { return users_; }
  /// Gives back all that no workspace is using.
  void free_idle();

 private:
  friend class Workspace;
  struct Resident {
    Key key;
    Buffer<float> values;
  };

  std::shared_ptr<const Card> card_;
  const BlockPool& pinned_;
  BlockPool memory_;
  std::atomic<Index> users_ = 0;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Stream>> idle_streams_;
  std::list<Resident> residents_;  ///< the latest first
};

class Workspace {
 public:
  explicit Workspace(SharedCard& card);
  ~Workspace();
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  template <class T>
  Cube<T> cube(const Extent& extent) {
    return {static_cast<T*>(held(card_.memory_.take(bytes_of<T>(extent.size())))), extent};
  }
  template <class T>
  Buffer<T> pinned(Index count) {
    return {card_.pinned_.take(bytes_of<T>(count)), count};
  }

  /// It must not be changed before the next wait.
  template <class T>
  T* upload(const Buffer<T>& pinned) {
    void* const target = held(card_.memory_.take(bytes_of<T>(pinned.size())));
    busy().upload(held(pinned.owner()), target, bytes_of<T>(pinned.size()));
    return static_cast<T*>(target);
  }
  template <class T>
  T* upload(const std::vector<T>& values) {
    const Buffer<T> copy = pinned<T>(std::ssize(values));
    std::ranges::copy(values, copy.begin());
    return upload(copy);
  }
  /// The result must not be touched before the next wait.
  template <class T>
  Buffer<T> download(const T* values, Index count) {
    Buffer<T> result = pinned<T>(count);
    busy().download(values, held(result.owner()), bytes_of<T>(count));
    return result;
  }
  /// An array that stays on the card for later work, while there is room.
  const float* resident(const Key& key, const std::function<std::vector<float>()>& make);

  void launch(const Extent& extent, const Kernel& kernel) { busy().launch(extent, kernel); }
  void forward(const Cube<float>& tiles, Pair* spectra) { busy().forward(tiles, spectra); }
  void inverse(Pair* spectra, const Cube<float>& tiles) { busy().inverse(spectra, tiles); }
  void wait();

 private:
  template <class T>
  static Index bytes_of(Index count) {
    return count * Index{sizeof(T)};
  }
  void* held(std::shared_ptr<void> block) { return held_.emplace_back(std::move(block)).get(); }
  Stream& busy() {
    is_busy_ = true;
    return *stream_;
  }

  SharedCard& card_;
  std::unique_ptr<Stream> stream_;
  std::vector<std::shared_ptr<void>> held_;
  bool is_busy_ = false;
};

inline Extent extent_of(Index items, Index rows, Index columns) {
  return {static_cast<int>(items), static_cast<int>(rows), static_cast<int>(columns)};
}

}  // namespace siffmount::card
