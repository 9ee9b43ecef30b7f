// Ripple and fixed patterns: what stands out of a plane's power spectrum.
#pragma once

#include "analysis/registration/matching/tiles.hpp"

namespace siffmount {

/// From the frames' mean `power`, fills two arrays of its size: the power at which any one frame's
/// spectrum is capped, and the share of its weight that each frequency keeps. Neither changes a
/// phase, so neither can bias a shift. Returns whether any line stands out plainly.
bool find_spectral_lines(Runtime& runtime, const TileShape& tiles, std::span<const float> power,
                         std::span<float> ceilings, std::span<float> shares);

}  // namespace siffmount
