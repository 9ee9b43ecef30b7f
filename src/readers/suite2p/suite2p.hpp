// Suite2p's output: a folder for each plane, with a binary for each channel.
#pragma once

#include "readers/reader.hpp"

namespace siffmount {

extern const Reader kSuite2pReader;

}  // namespace siffmount
