// The shortest way from a file to its raw and registered pixels.
#pragma once

#include "siffmount/device.hpp"
#include "siffmount/settings.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// One recording's stacks, for programs that want pixels and no files.
struct Recording {
  /// `path` is a recording's file, any of its parts, or its folder. Throws `Error`.
  static Recording open(Runtime& runtime, const std::filesystem::path& path,
                        const Overrides& overrides = {}, Device device = Device::cpu);

  StackPtr raw;
  StackPtr registered;
  /// Empirical lifetimes in ns. Null unless the recording has arrival times.
  StackPtr raw_lifetime, registered_lifetime;
};

}  // namespace siffmount
