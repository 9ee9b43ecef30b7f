// The settings that say what the frames of other tools' output are: layout.* and stack_type.
#pragma once

#include "readers/acquisition.hpp"

namespace siffmount {

/// Where the header leaves no room for them, they are left unused with a warning.
void apply_layout(Acquisition& acquisition, const Settings& settings);

}  // namespace siffmount
