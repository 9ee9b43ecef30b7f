// `siffmount info`: what a recording is, or what a folder holds.
#pragma once

#include "command_line.hpp"

namespace siffmount {

/// Throws if there is no recording, or if one cannot be read.
void print_info(const Command& command);

}  // namespace siffmount
