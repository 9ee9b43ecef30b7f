// Decodes the photons of a .siff frame.
#pragma once

#include "readers/tiff/directory.hpp"

/// The two ways in which a .siff file stores a frame. docs/recordings.md gives the bytes.
namespace siffmount {

/// Fills `out` with the photon counts of the part whose corner is (y, x).
void read_photon_counts(const SourceFile::Reader& reader, const Directory& page, Index y, Index x,
                        const Volume<std::uint16_t, 2>& out);

void read_frame_photons(const SourceFile::Reader& reader, const Directory& page,
                        const PhotonSink& sink);

}  // namespace siffmount
