// Queues the kernels that make fields and match blocks.
#pragma once

#include "analysis/registration/engine/card/card_matching.hpp"
#include "analysis/registration/nonrigid/blocks.hpp"

namespace siffmount::card {

/// `nodes` has each frame's y and then its x component, and `starts` an item for each frame.
Fields make_fields(Workspace& work, const WarpGrid& grid, const std::vector<float>& nodes,
                   const std::vector<Offset>& starts, const Offset& spacing, Index width);

/// A batch's frames and their references, ready to be cut into blocks.
class CardBlocks {
 public:
  CardBlocks(Workspace& work, const Estimation& estimation, std::span<const Moment> moments,
             const CleanedFrames& frames, const References& references);

  /// It waits for the result.
  std::vector<std::vector<BlockPeak>> measure(
      std::span<const std::optional<BlockQuery>> queries) const;

 private:
  void choose_images(const CleanedFrames& frames, const References& references,
                     const BlockFrame* facts, bool has_ripple) const;
  void transform_blocks(const Cube<float>& images, Pair* spectra) const;

  Workspace& work_;
  const Estimation& estimation_;
  Blocks blocks_;
  BlockLayout layout_;
  PlaneArrays planes_{};
  Cube<float> images_, reference_images_, warped_, tiles_;
  Cube<Pair> reference_spectra_, spectra_;
};

}  // namespace siffmount::card
