// The choice between the processor and a graphics card.
#pragma once

#include <cstdint>

namespace siffmount {

/// Where registration runs. `automatic` takes a GPU if one agrees with the CPU, and is faster.
enum class Device : std::uint8_t { automatic, cpu, cuda };

}  // namespace siffmount
