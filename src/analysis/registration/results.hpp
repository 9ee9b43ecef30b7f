// What registration keeps in the result store, and which of those is computed from which.
#pragma once

#include "stack/kept.hpp"

namespace siffmount {

/// Binning, cleaning, weighting and peak finding, on which all estimates rest. Its mark is in
/// `Estimation::key`.
inline constexpr Versioned kMatching{"matching", 2};

inline const ResultKind kTraitsResult{"plane traits", 1};
inline const ResultKind kReferenceResult{"reference", 2, {&kTraitsResult}};
inline const ResultKind kPictureResult{"mean picture", 1, {&kReferenceResult}};
inline const ResultKind kBlockReferenceResult{"block reference", 2, {&kReferenceResult}};
inline const ResultKind kBendingResult{"bending", 1, {&kBlockReferenceResult}};
inline const ResultKind kShiftResult{"shift", 2, {&kBendingResult, &kPictureResult}};
inline const ResultKind kPlaneLagResult{"plane lag", 2, {&kReferenceResult}};
inline const ResultKind kAnchorResult{"match with another recording", 1, {&kReferenceResult}};
inline const ResultKind kStackPlaceResult{"place in a z-stack", 1, {&kReferenceResult}};
inline const ResultKind kDepthResult{"depth", 1, {&kShiftResult, &kStackPlaceResult}};
inline const ResultKind kLinePhaseResult{"line phase", 1};

}  // namespace siffmount
