// The frames that make a reference, held on a card while they are aligned.
#pragma once

#include "analysis/registration/engine/card/card_matching.hpp"
#include "analysis/registration/reference/sample_spectra.hpp"

namespace siffmount::card {

class CardSample final : public SampleSpectra {
 public:
  /// The frames go up `batch_size` at a time.
  CardSample(SharedCard& card, const Estimation& estimation, const PlaneTraits& traits, Index z,
             Index batch_size);

  void match(const Reference& reference, std::span<const Index> members,
             const MatchUser& use) const override;
  Buffer<Complex> aligned_sum(std::span<const Index> members,
                              std::span<const Offset> lags) const override;

 private:
  Cleaned transform(Index member) const override;
  Index place_of(Index member) const;
  Buffer<Complex> fetch_spectrum(Workspace& work, const Pair* spectrum) const;

  SharedCard& card_;
  Index batch_size_;
  std::vector<Index> members_;
  Workspace holder_;
  Cube<Pair> spectra_;
  std::vector<bool> flashes_;
};

}  // namespace siffmount::card
