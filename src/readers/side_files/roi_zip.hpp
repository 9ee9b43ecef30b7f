// The zips that ImageJ's ROI Manager saves.
#pragma once

#include "readers/source.hpp"

namespace siffmount {

inline constexpr Index kLargestRoi = 2 * kMiB;

/// False for a zip that can be read and has no .roi in it, and for what is no zip at all.
bool may_hold_rois(Runtime& runtime, const InputFile& file);

/// Calls `use(name, read)` for each .roi. `read()` gives its bytes, or throws `Error` if they fail
/// their checksum or are too many.
void for_each_zipped_roi(
    const SourceFile& file,
    const std::function<void(const std::string&, const std::function<std::string()>&)>& use);

}  // namespace siffmount
