// The first stage of registration: a frame is binned and tapered into a tile.
#pragma once

#include <vector>

#include "analysis/planes.hpp"
#include "analysis/registration/arithmetic/peak_finding.hpp"
#include "analysis/registration/engine/fft.hpp"
#include "runtime/memory.hpp"
#include "siffmount/settings.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// The sizes of some cross-correlations. A window has the lags from -reach to +reach.
struct Correlations {
  Index tile_size() const { return rows * columns; }
  Index spectrum_size() const { return rows * (columns / 2 + 1); }
  Index window_size() const { return (2 * reach_y + 1) * (2 * reach_x + 1); }

  Index rows = 0, columns = 0, count = 0;
  Index reach_y = 0, reach_x = 0;
};

/// How frames are reduced for estimating motion.
///
/// Frequencies above a quarter cycle a pixel carry almost nothing but noise, so frames are binned
/// by two, and very large ones by more.
struct TileShape {
  TileShape(const Shape& frame, const RegistrationSettings& settings);

  struct Axis {
    Index bin;
    Index samples;
    Index padded;  ///< for the transform
    double limit;  ///< of the first search, in pixels
    Index search;  ///< the same in whole samples
    std::vector<float> taper;
  };

  Index size() const { return y.padded * x.padded; }
  Index half_columns() const { return x.padded / 2 + 1; }
  Index spectrum_size() const { return y.padded * half_columns(); }
  Fft fft(Runtime& runtime) const { return {runtime.memory(), y.padded, x.padded}; }
  Correlations correlations() const {
    return {y.padded, x.padded, 1, y.search + Peak::kMargin, x.search + Peak::kMargin};
  }

  /// A frame, low-passed and binned. Values that are not finite count as zero.
  Plane binned(const Stack& stack, const FrameId& frame) const;

  /// Tapered at the edges, and padded.
  void make_tile(const Plane& cleaned, float* tile) const;

  Axis y, x;
};

/// Rises from 0 to 1 over `ramp` samples at each end, as a raised cosine.
std::vector<float> edge_taper(Index length, double ramp);

}  // namespace siffmount
