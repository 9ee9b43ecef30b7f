// From a correlation to a shift, and how sure that is.
#pragma once

#include "analysis/registration/matching/tiles.hpp"

namespace siffmount {

/// The top of a correlation window. Under the weighted estimator a window is the log-likelihood
/// of each lag, which also tells how sure the peak is. All in samples.
struct Peak {
  /// The window is centred on lag 0, with a margin of `TileShape::kMargin` that is not searched.
  static Peak of(const Plane& window);

  Offset lag;
  double height = 0;
  Offset variance;       ///< from the peak's width and from its rivals
  Offset breadth;        ///< its height over its curvature: the square of its width
  bool is_flat = false;  ///< the window is the same everywhere, and `lag` is zero
};

/// Adds to `window` what a neighbouring frame's window says about this frame's lag, given that
/// the two usually differ by `spread`, and now and then by anything.
void add_neighbor_evidence(const Plane& neighbor, const Offset& spread, const Plane& window);

/// Adds a heavy-tailed preference for lags within about `spread` of zero.
void add_pull_to_center(const Offset& spread, const Plane& window);

}  // namespace siffmount
