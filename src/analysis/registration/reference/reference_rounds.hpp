// Builds a reference from a sample of frames that are not yet aligned.
#pragma once

#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

/// Aligns a plane's sample frames with each other, and returns what a `Reference` is made from.
/// It runs on the CPU on every machine, so that all share one reference.
Buffer<float> build_reference(const Estimation& estimation, Index z);

}  // namespace siffmount
