// Bruker's Prairie View: an XML file that lists every frame, and TIFFs.
#pragma once

#include "readers/reader.hpp"

namespace siffmount {

extern const Reader kBrukerReader;

}  // namespace siffmount
