// What registration keeps in the result store, and which of those is computed from which.
#pragma once

#include "runtime/versioned.hpp"

namespace siffmount {

/// Binning, weighting and peak finding, on which all estimates rest. Its mark is in
/// `Estimation::key`.
inline constexpr Versioned kMatching{"matching", 1};

inline const ResultKind kReferenceResult{"reference", 1};
inline const ResultKind kBlockReferenceResult{"block reference", 1, {&kReferenceResult}};
inline const ResultKind kPlaneLagResult{"plane lag", 1, {&kReferenceResult}};
inline const ResultKind kShiftResult{"shift", 1, {&kBlockReferenceResult}};
inline const ResultKind kLinePhaseResult{"line phase", 1};

}  // namespace siffmount
