// Queues the kernels that take frames to the card, and on to their spectra and peaks.
#pragma once

#include "analysis/registration/engine/card/workspace.hpp"
#include "analysis/registration/reference/reference.hpp"

namespace siffmount::card {

/// Frames on the host, in pinned memory, and on the card.
struct LoadedFrames {
  static LoadedFrames of(Workspace& work, const Footage& footage, std::span<const Moment> moments);

  Block on_host;
  Pixels on_card;
  int channel;  ///< that decides
};

struct CleanedFrames {
  /// `usual` has an item for each frame. The spectra go to `into`, if that is given.
  static CleanedFrames of(Workspace& work, const TileShape& shape, const LoadedFrames& frames,
                          std::span<const UsualLevels> usual, Pair* into = nullptr);

  Tapers tapers;
  FrameState* states;
  Cube<float> binned, cleaned;
  Cube<Pair> spectra;
};

/// In the layout of `References`.
std::vector<float> packed(const Reference& reference);
Share share_in(const Reference& reference, std::optional<Index> member);

/// Transforms products back, and cuts out their windows. `surfaces` has the tiles' size.
Cube<float> windows_of(Workspace& work, Pair* products, const Cube<float>& surfaces,
                       const Correlations& sizes);

/// It waits for the result.
std::vector<FrameMatch> match_spectra(Workspace& work, const Estimation& estimation,
                                      const Cube<Pair>& spectra, const References& references,
                                      const std::vector<Share>& shares);

}  // namespace siffmount::card
