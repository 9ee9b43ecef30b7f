#include "analysis/registration/engine/card/card_sample.hpp"

#include "runtime/workers.hpp"

namespace siffmount::card {

CardSample::CardSample(SharedCard& card, const Estimation& estimation, const PlaneTraits& traits,
                       Index z, Index batch_size)
    : SampleSpectra(estimation, traits, z),
      card_(card),
      batch_size_(batch_size),
      members_(estimation.wanted_members()),
      holder_(card),
      spectra_(holder_.cube<Pair>(extent_of(std::ssize(members_), estimation.tiles.y.padded,
                                            estimation.tiles.half_columns()))) {
  std::vector<Moment> moments;
  for (const Index member : members_) moments.push_back({estimation.sample[member], z});
  for (Index first = 0; first < std::ssize(moments); first += batch_size) {
    stop_if_abandoned();
    const Index count = std::min(batch_size, std::ssize(moments) - first);
    Workspace work(card);
    const LoadedFrames frames =
        LoadedFrames::of(work, {*estimation.stack}, std::span(moments).subspan(first, count));
    const CleanedFrames cleaned =
        CleanedFrames::of(work, estimation.tiles, frames, std::vector(count, traits.usual),
                          &spectra_(static_cast<int>(first), 0, 0));
    const Buffer<FrameState> states = work.download(cleaned.states, count);
    work.wait();
    for (const FrameState& state : states) flashes_.push_back(state.has_flash != 0);
  }
}

Index CardSample::place_of(Index member) const {
  return std::ranges::lower_bound(members_, member) - members_.begin();
}

Buffer<Complex> CardSample::fetch_spectrum(Workspace& work, const Pair* spectrum) const {
  const Buffer<Pair> pinned = work.download(spectrum, estimation().tiles.spectrum_size());
  work.wait();
  return estimation().runtime().memory().copy<Complex>(pinned.as<Complex>().span());
}

SampleSpectra::Cleaned CardSample::transform(Index member) const {
  Workspace work(card_);
  return {fetch_spectrum(work, &spectra_(static_cast<int>(place_of(member)), 0, 0)),
          flashes_[place_of(member)]};
}

void CardSample::match(const Reference& reference, std::span<const Index> members,
                       const MatchUser& use) const {
  Workspace for_all(card_);
  References references{{}, estimation().tiles.spectrum_size()};
  references.arrays.fill(for_all.upload(packed(reference)));
  for_all.wait();
  std::vector<FrameMatch> matches;
  for (Index first = 0; first < std::ssize(members_); first += batch_size_) {
    stop_if_abandoned();
    const Index count = std::min(batch_size_, std::ssize(members_) - first);
    std::vector<Share> shares;
    for (const Index member : std::span(members_).subspan(first, count))
      shares.push_back(share_in(reference, member));
    Workspace work(card_);
    const Cube<Pair> part{&spectra_(static_cast<int>(first), 0, 0),
                          extent_of(count, spectra_.extent.rows, spectra_.extent.columns)};
    std::ranges::move(match_spectra(work, estimation(), part, references, shares),
                      std::back_inserter(matches));
  }
  estimation().runtime().workers().parallel_for(
      std::ssize(members), [&](Index i) { use(i, matches[place_of(members[i])]); });
}

Buffer<Complex> CardSample::aligned_sum(std::span<const Index> members,
                                        std::span<const Offset> lags) const {
  std::vector<Share> shares(members_.size());
  for (const Index member : members)
    shares[place_of(member)] = {static_cast<float>(lags[member].y),
                                static_cast<float>(lags[member].x), 1};
  Workspace work(card_);
  const auto sum = work.cube<Pair>({1, spectra_.extent.rows, spectra_.extent.columns});
  work.launch(sum.extent,
              SumAligned{spectra_, work.upload(std::vector(ceilings().begin(), ceilings().end())),
                         work.upload(shares), sum});
  return fetch_spectrum(work, sum.data);
}

}  // namespace siffmount::card
