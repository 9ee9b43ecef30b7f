// Other tools' TIFFs: ImageJ's, OME's, tifffile's, and plain pages.
#pragma once

#include "readers/reader.hpp"
#include "readers/tiff/tiff_file.hpp"

namespace siffmount {

/// One file.
extern const Reader kTiffReader;
/// A folder with a planeNN TIFF for each plane.
extern const Reader kPlaneTiffsReader;

/// One such TIFF as a stack. An axis that the file does not name is depth if `unnamed_is_depth`.
StackPtr tiff_stack(const TiffFilePtr& file, bool unnamed_is_depth);

}  // namespace siffmount
