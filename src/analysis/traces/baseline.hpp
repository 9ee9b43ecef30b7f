// dF/F, and the baselines that it is taken against.
#pragma once

#include "analysis/traces/traces.hpp"
#include "siffmount/settings.hpp"

namespace siffmount {

/// Sets `out(timepoint - first, series)` to (F - F0) / F0; NaN where F0 is not positive.
///
/// A percentile is the element floor(p n / 100) of the sorted values, with no interpolation. A
/// rolling window is centred, and is cut at the recording's ends.
void relative_change(const Traces& traces, const BaselineSettings& settings, Index first,
                     const Volume<double, 2>& out);

}  // namespace siffmount
