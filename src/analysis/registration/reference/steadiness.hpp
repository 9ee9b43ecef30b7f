// Changes that no shift can undo: a picture that becomes another, and frames that bend.
#pragma once

#include "analysis/registration/reference/sample_spectra.hpp"

namespace siffmount {

/// See `SavedReference::Facts`. `members` are in order of time.
float likeness_of_ends(const Estimation& estimation, const Reference& reference,
                       const SampleSpectra& spectra, std::span<const Index> members,
                       std::span<const Offset> lags);

/// Whether some band of a frame's rows lies more than a pixel from where `lag` puts the whole.
bool is_bent(const Estimation& estimation, const Reference& reference, const Stack& frames, Index t,
             Index z, const Offset& lag);

/// From a few of the members.
float share_that_bends(const Estimation& estimation, const Reference& reference, Index z,
                       std::span<const Index> members);

}  // namespace siffmount
