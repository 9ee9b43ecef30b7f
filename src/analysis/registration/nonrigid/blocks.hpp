// The overlapping blocks whose shifts make a warp.
#pragma once

#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

/// Cuts a binned frame into tapered blocks, one centred on each node of the grid.
class Blocks {
 public:
  explicit Blocks(const Estimation& estimation);

  Correlations correlations() const;
  /// A block's noise power is this much smaller than a whole tile's.
  float weight_scale() const { return weight_scale_; }
  /// One block, less its mean.
  void cut(const Plane& image, Index node, float* block) const;

  struct Axis {
    Axis(const TileShape::Axis& whole, double step, Index nodes);

    Index side, search;
    std::vector<int> corners;  ///< where each node's block starts, which may be outside the frame
    /// For each node, the block's taper times that of the frame's edge. It is 0 outside the frame.
    std::vector<float> tapers;
  };
  Axis y, x;

 private:
  float weight_scale_;
};

}  // namespace siffmount
