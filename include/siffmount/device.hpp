// The choice between the processor and a graphics card.
#pragma once

#include <cstdint>

namespace siffmount {

/// Where registration runs. `automatic` takes a GPU if there is one that passes its self-test.
enum class Device : std::uint8_t { automatic, cpu, cuda };

}  // namespace siffmount
