#include "siffmount/lines.hpp"

#include <benchmark/benchmark.h>

namespace {

using siffmount::Index;
using Voxels = siffmount::Volume<std::int16_t, 3>;

Voxels inner_part() { return Voxels({4, 130, 514}).sub({0, 1, 1}, {4, 128, 512}); }

void raw_pointers(benchmark::State& state) {
  const Voxels voxels = inner_part();
  while (state.KeepRunning()) {
    for (Index line = 0; line < voxels.shape(0) * 128; ++line) {
      std::int16_t* row = voxels.data() + (line / 128 * 130 + line % 128) * 514;
      for (Index x = 0; x < voxels.shape(2); ++x) ++row[x];
    }
    benchmark::ClobberMemory();
  }
}

void line_iterators(benchmark::State& state) {
  const Voxels voxels = inner_part();
  while (state.KeepRunning()) {
    for (const auto line : siffmount::Lines(voxels))
      line.for_each([](std::int16_t& value) { ++value; });
    benchmark::ClobberMemory();
  }
}

BENCHMARK(raw_pointers);
BENCHMARK(line_iterators);

}  // namespace
