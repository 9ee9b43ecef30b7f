// One plane's registered frames, averaged over short runs of time, for finding cells.
#pragma once

#include "analysis/planes.hpp"

namespace siffmount {

/// One channel of registered frames, and two masks of the same shape.
struct MaskedFrames {
  StackPtr pixels;
  StackPtr coverage;  ///< 1 where a pixel was measured
  StackPtr bad;       ///< not 0 where it is of a bad frame; may be null
};

/// At most 1,000 bins, each about as long as a calcium transient's rise. Those of a very long
/// recording come in stretches that are spread over it.
class BinnedMovie {
 public:
  BinnedMovie(MaskedFrames frames, Index z);

  Runtime& runtime() const { return frames_.pixels->runtime(); }
  Plane::Extent shape() const { return {frames_.pixels->shape().y, frames_.pixels->shape().x}; }
  Index bins() const { return stretches_ * stretch_bins_; }

  /// Places that were seldom measured get the usual value.
  Plane mean() const;

  /// The bins for which there is a `rise`.
  std::vector<Index> rising_bins() const;
  /// How far a bin lies above those a moment before. It is 0 where either was not measured;
  /// elsewhere `seen`, which may be null, gains 1.
  Plane rise(Index bin, float* seen = nullptr) const;

 private:
  /// NaN where nothing was measured.
  Plane bin(Index number) const;
  Plane read_bin(Index number) const;

  MaskedFrames frames_;
  Index z_;
  Index length_;  ///< of a bin, in timepoints
  Index stretches_, stretch_bins_;
};

}  // namespace siffmount
