// Reads all frames of a recording through the library: bench_frames FILE raw|lifetime
// Prints the seconds that took, and the sum of the last frame's finite values.
#include "stack/frames.hpp"

#include <chrono>
#include <iostream>

#include "runtime/workers.hpp"
#include "siffmount/recording.hpp"

int main(int argc, char** argv) try {
  using namespace siffmount;
  if (argc != 3) throw Error("usage: bench_frames FILE raw|lifetime");
  Runtime runtime;
  const auto start = std::chrono::steady_clock::now();
  const Recording recording = Recording::open(runtime, argv[1], {{"flim.irf_offset_ns", "0"}});
  const Stack& stack =
      std::string_view(argv[2]) == "raw" ? *recording.raw : *recording.raw_lifetime;
  const Shape& shape = stack.shape();
  // Into one new array, as the peers do.
  const Block all = allocate_block(runtime, stack.type(), {shape.t, shape.y, shape.x});
  runtime.workers().parallel_for(shape.t, [&](Index t) { stack.read({t}, all.range(0, t, 1)); });
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;

  const Volume<float, 3> last({1, shape.y, shape.x});
  pixels_to_float(all.range(0, shape.t - 1, 1), stack.type(), last);
  std::cout << std::fixed << seconds.count() << ' '
            << std::accumulate(
                   last.data(), last.data() + last.size(), 0.0,
                   [](double sum, float value) { return std::isnan(value) ? sum : sum + value; })
            << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
