// Looks in the pixels for signs that the level without light is not the one that is assumed.
#pragma once

#include "stack/kept.hpp"

namespace siffmount {

struct DarkEvidence {
  /// From a few frames of one channel, as they were scanned.
  static DarkEvidence of(const Stack& raw, Index channel);

  /// The level that the pixels point to, if it is so far from `assumed` as to spoil dF/F.
  std::optional<double> level_unlike(double assumed) const;

  double usual = 0;    ///< the median brightness of a patch
  double darkest = 0;  ///< what the darkest patches surely lie below
  double noiseless =
      kUnknown;  ///< where shot noise would vanish; the amplifier's own puts it too low
};

}  // namespace siffmount
