// Applies a correction to a frame, on the processor.
#pragma once

#include "analysis/registration/correction.hpp"
#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

WayToMove way_to_move(const Estimation& estimation, const Correction& correction);

/// One component of the whole correction at the grid's nodes, times `sign`. Axis 0 is y.
std::vector<float> nodes_of(const Estimation& estimation, const Correction& correction, Index axis,
                            float sign);

/// The same at each pixel of a region: [0] is dy and [1] is dx.
Volume<float, 3> correction_at_pixels(const Estimation& estimation, const Correction& correction,
                                      Index top, Index left, const Image::Extent& size);

/// Fills `out` with the part of the corrected frame that starts at `origin`.
void move_pixels(const Estimation& estimation, const Stack& source, const Correction& correction,
                 const Position& origin, const Image& out);

/// Each goes to the nearest pixel.
void move_photons(const Estimation& estimation, const Stack& source, const Correction& correction,
                  const FrameId& frame, const PhotonSink& sink);

}  // namespace siffmount
