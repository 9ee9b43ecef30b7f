// OME-TIFF: one file, or a set of files in one folder, as Micro-Manager and Bio-Formats write them.
#pragma once

#include "readers/reader.hpp"

namespace siffmount {

extern const Reader kOmeReader;

}  // namespace siffmount
