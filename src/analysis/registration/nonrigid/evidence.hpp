// Whether the shifts of blocks show a bend, or only the activity within each.
#pragma once

#include "analysis/registration/nonrigid/warp_grid.hpp"

namespace siffmount {

/// The shift of each block, in pixels, and its variance: all of y and then all of x.
struct BlockShifts {
  std::vector<double> values, variances;
};

/// A bend moves blocks alike that share no pixel, and activity does not.
class BendEvidence {
 public:
  void add(const WarpGrid& grid, const BlockShifts& frame);

  /// From about 0 if nothing bends, to 1 if all that was measured is a bend.
  double agreement() const;
  /// Whether the blocks scatter far more than their noise explains, be it by bends or by activity.
  bool is_beyond_noise() const;
  /// How far activity moves a block, in square pixels along one axis.
  double chance_variance() const;

 private:
  /// Weighted sums over the pairs of blocks along one direction.
  struct Pairs {
    double products = 0, squares = 1e-12, weights = 1e-12;
  };
  Pairs across_, down_;
  double blocks_ = 0, outlying_blocks_ = 0;
};

}  // namespace siffmount
