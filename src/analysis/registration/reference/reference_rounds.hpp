// Builds a reference from a sample of frames that are not yet aligned.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

/// Aligns a plane's sample frames with each other, and leaves out those that are unlike the rest.
SavedReference build_reference(const Estimation& estimation, const PlaneTraits& traits, Index z);

}  // namespace siffmount
