#pragma once

#include "readers/acquisition.hpp"
#include "readers/scanimage/header.hpp"
#include "readers/tiff/tiff_file.hpp"

namespace siffmount {

/// A ScanImage TIFF or .siff acquisition. `first` is the source's first file, already open.
Acquisition open_scanimage(const Source& source, const TiffFilePtr& first,
                           const Assignments& header, const Settings& settings);

}  // namespace siffmount
