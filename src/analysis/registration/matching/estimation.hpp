// The frames, settings and sizes that all of one field's estimates share.
#pragma once

#include "analysis/registration/matching/peak.hpp"
#include "siffmount/selection.hpp"

namespace siffmount {

/// What all estimates for one field share. Its key changes with anything that a shift depends on.
struct Estimation {
  Estimation(StackPtr frames, const RegistrationSettings& chosen, bool whole_pixels);

  Runtime& runtime() const { return stack->runtime(); }
  bool is_phase() const { return settings.method == RegistrationSettings::Method::phase; }
  /// Whether a peak could be off by a pixel or more.
  bool is_in_doubt(const Peak& peak) const;
  /// A peak's lag without the pull towards zero that comes from the tapers' shrinking overlap.
  Offset true_lag(const Peak& peak) const;
  Plane new_window() const;
  /// Where a timepoint is in the sample, if it is.
  std::optional<Index> member_of(Index t) const;

  StackPtr stack;  ///< the one channel that motion is estimated on
  RegistrationSettings settings;
  bool subpixel;
  TileShape tiles;
  IndexList sample;  ///< the timepoints that make the reference
  Key key;
};

}  // namespace siffmount
