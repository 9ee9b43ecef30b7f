#pragma once

#include "readers/acquisition.hpp"
#include "stack/json.hpp"

namespace siffmount {

/// Suite2p's registered binaries: one folder for each plane, and a second file for a second
/// channel.
Acquisition open_suite2p(Runtime& runtime, const Source& source);

/// The numbers and texts in these .npy files. An earlier file's value wins.
Json read_ops(Runtime& runtime, const std::vector<InputFile>& files);

/// Takes from `ops` the calibration that `metadata` lacks.
void fill_in_from_ops(Metadata& metadata, const Json& ops);

/// One-plane stacks as the planes of one recording, cut to the shortest. Planes that differ in
/// size are separate ROIs.
Mosaic mosaic_of_planes(const std::vector<StackPtr>& planes, const Source& source);

}  // namespace siffmount
