// Chooses an engine, and falls back to the CPU.
#pragma once

#include "analysis/registration/engine/engine.hpp"
#include "siffmount/device.hpp"
#include "siffmount/runtime.hpp"

namespace siffmount {

EnginePtr cpu_engine(Runtime& runtime);

/// `gpu`, once it has registered a built-in pattern as the CPU does. If it does not, or if it
/// fails later, the CPU takes over where `may_fall_back`, and the log says why; else work fails.
EnginePtr checked_engine(Runtime& runtime, EnginePtr gpu, bool may_fall_back);

/// Loads the CUDA back end if it is wanted. Throws `Error` if `Device::cuda` cannot be had.
EnginePtr engine_for(Runtime& runtime, Device device);

}  // namespace siffmount
