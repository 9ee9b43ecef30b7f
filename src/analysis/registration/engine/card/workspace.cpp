#include "analysis/registration/engine/card/workspace.hpp"

namespace siffmount::card {
namespace {

// A card is often shared with a display, or with other people's jobs.
constexpr Index kMostIdleBytes = kGiB;
constexpr Index kMostResidentBytes = 512 * kMiB;

}  // namespace

SharedCard::SharedCard(std::shared_ptr<const Card> card, const BlockPool& pinned)
    : card_(std::move(card)),
      pinned_(pinned),
      memory_(std::bind_front(&Card::allocate, card_), kMostIdleBytes) {}

void SharedCard::free_idle() {
  {
    std::vector<std::unique_ptr<Stream>> streams;
    std::list<Resident> residents;
    const std::lock_guard lock(mutex_);
    streams.swap(idle_streams_);
    residents.swap(residents_);
  }
  memory_.free_idle();
}

Workspace::Workspace(SharedCard& card) : card_(card) {
  if (const std::lock_guard lock(card_.mutex_); !card_.idle_streams_.empty()) {
    stream_ = std::move(card_.idle_streams_.back());
    card_.idle_streams_.pop_back();
  }
  if (!stream_) stream_ = card_.card_->make_stream();
  ++card_.users_;
}

Workspace::~Workspace() {
  try {
    if (is_busy_) wait();  // work that was broken off still uses its memory
    const std::lock_guard lock(card_.mutex_);
    card_.idle_streams_.push_back(std::move(stream_));
  } catch (const Failure&) {
    stream_.reset();
  }
  held_.clear();
  --card_.users_;
}

void Workspace::wait() {
  stream_->wait();
  is_busy_ = false;
}

const float* Workspace::resident(const Key& key, const std::function<std::vector<float>()>& make) {
  std::list<SharedCard::Resident>& residents = card_.residents_;
  if (const std::lock_guard lock(card_.mutex_); true) {
    if (const auto found = std::ranges::find(residents, key, &SharedCard::Resident::key);
        found != residents.end()) {
      residents.splice(residents.begin(), residents, found);
      return static_cast<const float*>(held(found->values.owner()));
    }
  }
  const std::vector<float> values = make();
  const float* const uploaded = upload(values);
  const auto owner = std::ranges::find(held_, uploaded, &std::shared_ptr<void>::get);
  wait();  // before other streams may use it

  std::list<SharedCard::Resident> dropped;
  const std::lock_guard lock(card_.mutex_);
  residents.push_front({key, {*owner, std::ssize(values)}});
  Index room = kMostResidentBytes;
  const auto is_beyond = [&](const SharedCard::Resident& each) {
    return (room -= bytes_of<float>(each.values.size())) < 0;
  };
  dropped.splice(dropped.end(), residents,
                 std::find_if(residents.begin(), residents.end(), is_beyond), residents.end());
  return uploaded;
}

}  // namespace siffmount::card
