// ScanImage's TIFF and .siff acquisitions, in one file or in parts.
#pragma once

#include "readers/reader.hpp"

namespace siffmount {

extern const Reader kScanImageReader;

}  // namespace siffmount
