// Judges a match, and looks again, over half the frame, when it is poor.
#pragma once

#include "analysis/registration/matching/traits.hpp"

namespace siffmount {

/// Likenesses, as shares of a typical frame's. Below the first a match is looked for again.
inline constexpr double kPoorLikeness = 0.7;
inline constexpr double kNoLikeness = 0.25;

/// The best of all lags up to half a tile.
struct WidePeak {
  /// `product` is a spectrum times a filter.
  static WidePeak of(const Estimation& estimation, const Complex* product);

  Peak peak;
  double rival = 1;  ///< the height of the next best peak, as a share
};

/// The share of a tile that still overlaps at a lag.
double overlap_at(const TileShape& tiles, const Offset& lag);

/// How one frame matches a reference.
struct Match {
  /// `energy` is the frame's weighted power.
  static Match of(const Peak& peak, double energy);

  /// Whether `look_again` is called for. `typical` is a typical frame's strength.
  bool is_suspect(const TileShape& tiles, double typical) const;
  /// Moves to a far peak if that is plainly better.
  void look_again(const Estimation& estimation, const PlaneTraits& traits, const Complex* product);
  /// Whether it is no match at all, or lies past the user's limit.
  bool is_bad(const Estimation& estimation, const PlaneTraits& traits, double typical) const;

  double likeness(double typical) const { return typical > 0 ? strength / typical : 0; }

  Peak peak;
  double energy = 0;
  /// A correlation, up to a factor that is the same for all frames. Brightness does not enter.
  double strength = 0;
  bool is_far = false;
  bool is_ambiguous = false;
};

}  // namespace siffmount
