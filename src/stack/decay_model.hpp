// A fluorescence decay, as fitted here or as saved by SiffPy.
#pragma once

#include <array>

#include "siffmount/metadata.hpp"

namespace siffmount {

/// Exponential decays behind a Gaussian or a measured instrument response, over a flat background.
/// Times are in ns. An error that is not known is NaN.
struct DecayModel {
  static constexpr Index kMostComponents = 3;

  struct Estimate {
    double value = kUnknown;
    double error = kUnknown;  ///< one standard error
  };
  struct Component {
    Estimate tau;
    Estimate fraction;  ///< of the photons that are not background
  };

  Index count = 0;
  std::array<Component, kMostComponents> components{};  ///< by rising lifetime
  Estimate irf_center, irf_sigma;
  Estimate background;  ///< as a fraction of all photons
  /// A detector delays this share of the photons further, exponentially. NaN without a tail.
  Estimate tail_share{}, tail_tau{};
  /// By how many bins the laser's period exceeds the whole number in the header.
  double extra_bins = 0;
};

}  // namespace siffmount
