// Where the sample frames lie at the start of the rounds.
#pragma once

#include "analysis/registration/reference/sample_spectra.hpp"

namespace siffmount {

/// Frames that jump between a few places make a mean with several images, among which the rounds
/// cannot choose. So those that plainly match one frame start out aligned with it; where single
/// frames are too dim for that, runs of them do. Returns each member's lag, in samples.
std::vector<Offset> starting_lags(const Estimation& estimation, const SampleSpectra& spectra,
                                  const Reference& unaligned);

}  // namespace siffmount
