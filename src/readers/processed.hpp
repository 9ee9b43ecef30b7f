#pragma once

#include "readers/acquisition.hpp"
#include "readers/tiff/tiff_file.hpp"

namespace siffmount {

/// Another tool's TIFF, or one for each plane. `first` is the source's first file, already open.
Acquisition open_processed(const Source& source, const TiffFilePtr& first,
                           const Settings& settings);

/// One such TIFF as a stack. An axis that the file does not name is depth if `unnamed_is_depth`.
StackPtr tiff_stack(const TiffFilePtr& file, bool unnamed_is_depth);

}  // namespace siffmount
