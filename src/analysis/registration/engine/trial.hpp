// Tries an engine on a built-in movie, beside the CPU.
#pragma once

#include "analysis/registration/engine/engine.hpp"

namespace siffmount {

/// Whether its peaks lie where the CPU's do, and its corrected frames are the same bytes.
bool agrees_with_cpu(Engine& engine);

/// How many times as fast as the CPU it registers frames of a usual size, with that many threads.
double speed_beside_cpu(Engine& engine, Index threads);

}  // namespace siffmount
