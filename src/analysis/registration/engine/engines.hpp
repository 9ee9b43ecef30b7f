// Chooses an engine, and falls back to the CPU.
#pragma once

#include "analysis/registration/engine/engine.hpp"
#include "siffmount/device.hpp"

namespace siffmount {

/// Calls `open` when it is first given work, and uses what that returns if it is not null and
/// agrees with the CPU. After any failure of the card the CPU takes over, and the log says why.
EnginePtr card_if_it_works(std::function<EnginePtr()> open);

/// The same with no CPU to take over: it throws `Error`, now or when the card fails.
EnginePtr card_or_error(EnginePtr card);

/// Throws `Error` if `Device::cuda` cannot be had.
EnginePtr engine_for(Runtime& runtime, Device device);

}  // namespace siffmount
