// The overlapping blocks whose shifts make a warp.
#pragma once

#include "analysis/registration/matching/estimation.hpp"
#include "analysis/registration/nonrigid/warp_grid.hpp"

namespace siffmount {

/// Cuts a binned frame into tapered blocks, one centred on each node of a grid.
class Blocks {
 public:
  Blocks(const Estimation& estimation, const WarpGrid& grid);

  /// With the sizes set, and no data.
  Correlations correlations() const;
  bool is_searched(const Offset& lag) const;
  /// A block's noise power is this much smaller than a whole tile's.
  float weight_scale() const;
  /// Each block less its mean, in the order of the nodes.
  Buffer<float> cut(const Plane& image) const;

 private:
  struct Axis {
    Index side, search;
    std::vector<float> taper;  ///< of a block
    std::vector<float> edge;   ///< of the frame, which cuts the outer blocks
  };

  static Axis axis(const TileShape::Axis& whole, double step);
  static Index corner(Index node, double step, const TileShape::Axis& whole, const Axis& own);
  void cut_one(const Plane& image, Index top, Index left, float* block) const;

  Memory& memory_;
  const TileShape& tiles_;
  WarpGrid grid_;
  Axis y_, x_;
};

}  // namespace siffmount
