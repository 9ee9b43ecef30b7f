// Frames that have gone up to a card once, for all of registration's steps.
#pragma once

#include "analysis/registration/engine/card/card_blocks.hpp"

namespace siffmount::card {

/// Each step waits once.
class CardBatch final : public Batch {
 public:
  CardBatch(SharedCard& card, const Footage& footage, std::span<const Moment> moments);

  std::span<const Moment> moments() const override { return moments_; }
  const Stack& frames() const override { return *deciding_; }

  std::vector<FrameMatch> match(const Estimation& estimation) override;
  std::vector<std::vector<BlockPeak>> match_blocks(
      const Estimation& estimation, std::span<const std::optional<BlockQuery>> queries) override;
  std::vector<Block> corrected(const Estimation& estimation,
                               std::span<const std::optional<Correction>> corrections) override;

 private:
  struct Prepared {
    Key estimation;
    CleanedFrames frames;
    References references;
    std::vector<Share> shares;
  };
  const Prepared& prepared_for(const Estimation& estimation);

  Workspace work_;
  std::span<const Moment> moments_;
  LoadedFrames loaded_;
  StackPtr deciding_;
  std::optional<Prepared> prepared_;
  std::optional<CardBlocks> blocks_;
};

}  // namespace siffmount::card
