// The shifts that SiffPy saved for a recording, in the place of our own.
#pragma once

#include "analysis/registration/motion.hpp"
#include "readers/acquisition.hpp"

namespace siffmount {

/// The file is read when the first shift is asked for. Throws `Error` for several scan fields.
Motion::Given saved_shifts(const InputFile& file, const Acquisition& acquisition);

}  // namespace siffmount
