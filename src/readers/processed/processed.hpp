// Other tools' TIFFs: ImageJ's, tifffile's, and plain pages. OME's are handed to their own reader.
#pragma once

#include "readers/reader.hpp"

namespace siffmount {

/// One file.
extern const Reader kTiffReader;
/// A folder with a planeNN TIFF for each plane.
extern const Reader kPlaneTiffsReader;

/// One such TIFF as a stack. An axis that the file does not name is depth if `unnamed_is_depth`.
StackPtr tiff_stack(Runtime& runtime, const fs::path& path, bool unnamed_is_depth);

}  // namespace siffmount
