// dF/F, and the baselines that it is taken against.
#pragma once

#include "analysis/traces/traces.hpp"
#include "siffmount/settings.hpp"

namespace siffmount {

/// What dF/F is made from.
struct Signals {
  Index series() const { return traces->series() / (has_surrounds ? 2 : 1); }
  Key key() const;

  /// With surrounds, the second half of its regions are those of the first.
  std::shared_ptr<const Traces> traces;
  bool has_surrounds = false;
  double neuropil_share = 0;
  std::vector<double> dark;  ///< for each series: its value without light
  StackPtr bad;              ///< not 0 in bad frames; may be null
};

/// Sets `out(timepoint - first, series)` to (F - F0) / F0. It is NaN in bad frames, which also stay
/// out of F0, and where F0 is not above the dark level.
///
/// A percentile is the element floor(p n / 100) of the sorted values, with no interpolation. A
/// rolling window is centred, and is cut at the recording's ends.
void relative_change(const Signals& signals, const BaselineSettings& settings, Index first,
                     const Volume<double, 2>& out);

/// The series whose baseline is so near the dark level that dF/F means little.
std::vector<Index> faint_series(const Signals& signals);

}  // namespace siffmount
