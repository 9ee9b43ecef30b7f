// The frames, settings and sizes that all of one field's estimates share.
#pragma once

#include "analysis/registration/engine/engine.hpp"
#include "analysis/registration/matching/peak.hpp"
#include "analysis/registration/nonrigid/warp_grid.hpp"
#include "siffmount/selection.hpp"

namespace siffmount {

/// Shifts are given in steps of 0.01 pixels, so this much past a limit is still at it.
inline constexpr double kHalfAStep = 0.005;

/// What all estimates for one field share. Its key changes with anything that a shift depends on.
struct Estimation {
  Estimation(StackPtr frames, const RegistrationSettings& chosen, bool whole_pixels,
             EnginePtr worker);

  Runtime& runtime() const { return stack->runtime(); }
  WarpGrid grid() const { return {stack->shape(), settings.block_size}; }
  bool is_phase() const { return settings.method == RegistrationSettings::Method::phase; }
  /// In square pixels, over both axes.
  double variance_of(const Peak& peak) const;
  /// A peak's lag without the pull towards zero that comes from the tapers' shrinking overlap.
  Offset true_lag(const Peak& peak) const;
  Offset in_pixels(const Offset& samples) const;
  Offset in_samples(const Offset& pixels) const;
  /// Whether a lag in pixels is within the limit that the user has set, if any.
  bool allows(const Offset& lag) const;

  Plane new_window() const;
  /// The correlation that a spectrum times a filter stands for, over the usual search or another.
  Plane window_of(const Complex* product) const;
  Plane window_of(const Complex* product, Index reach_y, Index reach_x) const;

  bool is_ignored(Index t) const { return ignored.contains(t); }
  /// Where a timepoint is in the sample, if it is.
  std::optional<Index> member_of(Index t) const;
  /// Those that are not ignored, or all if all are.
  std::vector<Index> wanted_members() const;
  Plane binned_member(Index member, Index z) const {
    return tiles.binned(*stack, {sample[member], 0, z});
  }

  StackPtr stack;  ///< the one channel that motion is estimated on
  RegistrationSettings settings;
  bool subpixel;
  TileShape tiles;
  IndexList sample;  ///< the timepoints that make the reference
  IndexList ignored;
  Key key;
  EnginePtr engine;
};

}  // namespace siffmount
