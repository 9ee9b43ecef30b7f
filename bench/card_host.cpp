// What registering a recording asks of the host, once its references exist, through the library:
// bench_card_host FILE rigid|nonrigid cpu|cuda
// Prints processor seconds less the stand-in's own, bytes up, bytes down, waits and bytes read.
#include <ctime>
#include <iostream>

#include "runtime/workers.hpp"
#include "siffmount/view.hpp"
#include "stand_in.hpp"

namespace {

using Figures = std::array<double, 5>;

Figures figures_now(siffmount::Runtime& runtime) {
  const stand_in::Counts& counts = stand_in::counts();
  const auto real = [](const auto& count) { return static_cast<double>(count); };
  return {real(std::clock()) / CLOCKS_PER_SEC - real(counts.card_nanoseconds) / 1e9,
          real(counts.bytes_up), real(counts.bytes_down), real(counts.waits),
          real(runtime.counters().source_bytes_read)};
}

}  // namespace

int main(int argc, char** argv) try {
  using namespace siffmount;
  if (argc != 4) throw Error("usage: bench_card_host FILE rigid|nonrigid cpu|cuda");
  const std::filesystem::path path = argv[1];
  Runtime runtime;
  const View view(runtime,
                  {.data = path.parent_path(),
                   .overrides = {{"registration.mode", argv[2]}},
                   .device = std::string_view(argv[3]) == "cpu" ? Device::cpu : Device::cuda});
  const std::string name = path.stem();
  const auto read_all = [&](const std::string& folder) {
    FileReader reader(
        runtime, view.find(name + folder + "/registered/" + name + "_registered.tif").value().file);
    std::vector<std::byte> bytes(kMiB);
    for (Index offset = 0; offset < reader.file().size();) offset += reader.read(offset, bytes);
  };
  read_all("/select/time=1");
  const Figures before = figures_now(runtime);
  read_all("");
  const Figures after = figures_now(runtime);
  for (std::size_t i = 0; i < after.size(); ++i)
    std::cout << std::fixed << after.at(i) - before.at(i) << ' ';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
