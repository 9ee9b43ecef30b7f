// Sums of many arrays, in parallel, whose rounding does not depend on the number of threads.
#pragma once

#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {

/// Calls `add(item, sums)` for each item, which adds its part to `size` floats.
template <class Add>
Buffer<float> summed(Runtime& runtime, Index items, Index size, Add add) {
  constexpr Index kGroups = 16;
  Buffer<float> total = runtime.memory().zeros<float>(size);
  runtime.workers().pipeline(std::min(kGroups, items), [&](Index group) -> Workers::Step {
    const auto sums = runtime.memory().zeros<float>(size);
    for (Index item = group; item < items; item += kGroups) add(item, sums.data());
    return [&total, sums] { simd::add_scaled(sums.data(), 1, sums.size(), total.data()); };
  });
  return total;
}

}  // namespace siffmount
