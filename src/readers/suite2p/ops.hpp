// Suite2p's ops.npy and its successors.
#pragma once

#include "runtime/fail.hpp"
#include "siffmount/metadata.hpp"
#include "siffmount/runtime.hpp"
#include "stack/json.hpp"

namespace siffmount {

/// The numbers and texts in these .npy files. An earlier file's value wins.
Json read_ops(Runtime& runtime, const std::vector<fs::path>& files);

/// Takes from `ops` the calibration that `metadata` lacks.
void fill_in_from_ops(Metadata& metadata, const Json& ops);

}  // namespace siffmount
