// Recordings whose planes lie in separate files.
#pragma once

#include "readers/source.hpp"
#include "stack/mosaic.hpp"

namespace siffmount {

/// One-plane stacks as the planes of one recording, cut to the shortest. Planes that differ in
/// size are separate ROIs.
Mosaic mosaic_of_planes(const std::vector<StackPtr>& planes, const Source& source);

}  // namespace siffmount
