#include "analysis/registration/engine/card/card_engine.hpp"

#include <deque>
#include <thread>

#include "analysis/registration/engine/card/card_batch.hpp"
#include "analysis/registration/engine/card/card_sample.hpp"
#include "runtime/cache.hpp"

namespace siffmount::card {
namespace {

/// Enough that launches and waits count for little. Pinned memory is taken from the budget.
constexpr Index kBatchBytes = 12 * kMiB;
/// One that is being read, those that are begun ahead of it, and one to spare.
constexpr Index kBatchesInCache = 5;
constexpr Index kSuccessesToGrow = 4;
/// A single frame that does not fit waits this long for other workers' memory.
constexpr int kMostTries = 40;
constexpr auto kBetweenTries = std::chrono::milliseconds(50);

BlockPool::Block charged_pinned(Memory& memory, const Card& card, Index bytes) {
  const auto both = std::make_shared<std::pair<Memory::Charge, BlockPool::Block>>(
      memory.charge(bytes), card.allocate_pinned(bytes));
  return {both, both->second.get()};
}

class CardEngine final : public Engine {
 public:
  CardEngine(Runtime& runtime, const Cards& cards)
      : room_(runtime.cache().brief_capacity() / kBatchesInCache),
        pinned_([&memory = runtime.memory(), card = cards.front()](
                    Index bytes) { return charged_pinned(memory, *card, bytes); },
                runtime.memory().budget() / 4) {
    for (const auto& card : cards) {
      name_ += (cards_.empty() ? "" : ", ") + card->name();
      cards_.emplace_back(card, pinned_);
    }
  }

  std::string name() const override { return name_; }
  bool may_batch() const override { return true; }

  std::optional<Index> batch_size(Index bytes_of_moment) override {
    if (bytes_of_moment > room_) return std::nullopt;
    return std::clamp<Index>(std::min(room_, kBatchBytes) / bytes_of_moment, 1, kMostFrames);
  }

  void in_batches(const Footage& footage, std::span<const Moment> moments,
                  const BatchWork& work) override {
    const std::optional<Index> size = batch_size(footage.bytes_of_moment());
    if (!size) return cpu_engine()->in_batches(footage, moments, work);
    for (Index first = 0; first < std::ssize(moments);) {
      first += within_memory(std::min(*size, std::ssize(moments) - first),
                             [&](SharedCard& card, Index count) {
                               CardBatch batch(card, footage, moments.subspan(first, count));
                               work(batch, first);
                             });
    }
  }

  void with_sample(const Estimation& estimation, const PlaneTraits& traits, Index z,
                   const SampleWork& work) override {
    const std::optional<Index> size = batch_size(Footage{*estimation.stack}.bytes_of_moment());
    for (Index count = std::min(size.value_or(0), most_frames_.load()); count > 0; count /= 4) {
      SharedCard& card = least_busy();
      try {
        CardSample sample(card, estimation, traits, z, count);
        return work(sample);
      } catch (const OutOfMemory&) {
        card.free_idle();
      }
    }
    cpu_engine()->with_sample(estimation, traits, z, work);
  }

 private:
  SharedCard& least_busy() {
    const std::size_t turn = turn_++;
    SharedCard* best = &cards_[turn % cards_.size()];
    for (SharedCard& card : cards_) {
      if (card.users() < best->users()) best = &card;
    }
    return *best;
  }

  /// Returns how many frames `attempt(card, count)` has done.
  Index within_memory(Index wanted, const std::function<void(SharedCard&, Index)>& attempt) {
    for (int tries = 0;;) {
      const Index most = most_frames_;
      const Index count = std::min(wanted, most);
      SharedCard& card = least_busy();
      try {
        attempt(card, count);
        if (count == most && ++successes_ % kSuccessesToGrow == 0)
          most_frames_ = std::min<Index>(2 * most, kMostFrames);
        return count;
      } catch (const OutOfMemory&) {
        if (count == 1 && ++tries > kMostTries) throw;
        if (count == 1 && card.users() > 0) std::this_thread::sleep_for(kBetweenTries);
        card.free_idle();
        pinned_.free_idle();
        most_frames_ = std::max<Index>(count / 2, 1);
        successes_ = 0;
      }
    }
  }

  Index room_;
  BlockPool pinned_;
  std::deque<SharedCard> cards_;
  std::string name_ = "cuda: ";
  std::atomic<std::size_t> turn_ = 0;
  std::atomic<Index> most_frames_ = kMostFrames;
  std::atomic<Index> successes_ = 0;
};

}  // namespace
}  // namespace siffmount::card

namespace siffmount {

EnginePtr card_engine(Runtime& runtime, const card::Cards& cards) {
  return std::make_shared<card::CardEngine>(runtime, cards);
}

}  // namespace siffmount
