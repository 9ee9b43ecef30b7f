// Thorlabs' ThorImageLS: Experiment.xml, with a TIFF for each frame or one .raw file.
#pragma once

#include "readers/reader.hpp"

namespace siffmount {

extern const Reader kThorlabsReader;

}  // namespace siffmount
