#include "analysis/registration/engine/engines.hpp"

#include <dlfcn.h>

#include <cmath>

#include "analysis/registration/engine/fft.hpp"
#include "runtime/fail.hpp"
#include "runtime/memory.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

constexpr const char* kCudaModule = "libsiffmount_cuda.so";

/// Correlates moved copies of a pattern with it, and resamples it in both ways.
std::vector<float> run_self_test(Engine& engine, Memory& memory) {
  constexpr Index kRows = 48;
  constexpr Index kColumns = 60;
  constexpr Index kCopies = 5;
  constexpr Index kSize = kRows * kColumns;
  const auto tiles = memory.allocate<float>(kCopies * kSize);
  for (Index i = 0; i < tiles.size(); ++i) {
    const Index y = wrapped(i % kSize / kColumns - i / kSize, kRows);
    const Index x = wrapped(i % kColumns + i / kSize, kColumns);
    tiles[i] = static_cast<float>((y * y * 31 + x * x * 17 + x * y * 7) % 101) / 101 - 0.5F;
  }
  Correlations correlations{kRows,        kColumns, kCopies, 5,     6,
                            tiles.data(), nullptr,  true,    false, nullptr};
  const auto filter = memory.allocate<Complex>(correlations.spectrum_size());
  Fft(memory, kRows, kColumns).forward(tiles.data(), filter.data());
  for (Complex& value : filter) value = std::conj(value) / static_cast<float>(kSize * kSize);
  correlations.filters = filter.as<float>().data();

  Resampling resampling{tiles.data(), kRows,   kColumns, 2,       2,         0.25F,
                        0.5F,         nullptr, nullptr,  nullptr, kRows - 4, kColumns - 4};
  const Index resampled = resampling.rows * resampling.columns;
  std::vector<float> results(kCopies * correlations.window_size() + 2 * resampled);
  correlations.windows = results.data() + 2 * resampled;
  engine.correlate(correlations);
  resampling.out = results.data();
  engine.resample(resampling);
  resampling.each_down = tiles.data();
  resampling.each_right = tiles.data() + kSize;
  resampling.out += resampled;
  engine.resample(resampling);
  return results;
}

class CheckedEngine final : public Engine {
 public:
  CheckedEngine(Runtime& runtime, EnginePtr gpu, bool may_fall_back)
      : cpu_(cpu_engine(runtime)), gpu_(std::move(gpu)), may_fall_back_(may_fall_back) {
    attempt([&](Engine& engine) {
      const auto agree = [](float a, float b) { return std::abs(a - b) <= 1e-4F; };
      if (!std::ranges::equal(run_self_test(engine, runtime.memory()),
                              run_self_test(*cpu_, runtime.memory()), agree)) {
        fail("its result for the built-in pattern differs from the CPU's");
      }
    });
  }

  std::string name() override { return current().name(); }
  bool prefers_batches() override { return current().prefers_batches(); }
  void correlate(const Correlations& work) override {
    attempt([&](Engine& engine) { engine.correlate(work); });
  }
  void resample(const Resampling& work) override {
    attempt([&](Engine& engine) { engine.resample(work); });
  }

 private:
  Engine& current() const { return has_failed_ ? *cpu_ : *gpu_; }

  template <class Work>
  void attempt(Work work) {
    if (!has_failed_) {
      try {
        work(*gpu_);
        return;
      } catch (const std::exception& error) {
        if (!may_fall_back_)
          fail("the GPU ({}) failed: {}; --device cpu does without it", gpu_->name(), error.what());
        log::error(fmt::format("the GPU ({}) failed, and the CPU takes over: {}", gpu_->name(),
                               error.what()));
        has_failed_ = true;
      }
    }
    work(*cpu_);
  }

  EnginePtr cpu_;
  EnginePtr gpu_;
  bool may_fall_back_;
  std::atomic<bool> has_failed_ = false;
};

/// The module stays loaded, as CUDA's runtime does not survive being unloaded.
EnginePtr load_cuda_engine(std::string& reason) {
  void* module = dlopen(kCudaModule, RTLD_NOW | RTLD_LOCAL);
  void* symbol = module != nullptr ? dlsym(module, kMakeEngineSymbol) : nullptr;
  if (symbol == nullptr) {
    reason = fmt::format("its back end cannot be loaded ({})",
                         dlerror());  // NOLINT(concurrency-mt-unsafe): per thread in glibc
    return nullptr;
  }
  return EnginePtr(reinterpret_cast<MakeEngine>(symbol)(&reason));
}

}  // namespace

EnginePtr checked_engine(Runtime& runtime, EnginePtr gpu, bool may_fall_back) {
  return std::make_shared<CheckedEngine>(runtime, std::move(gpu), may_fall_back);
}

EnginePtr engine_for(Runtime& runtime, Device device) {
  // Without NVIDIA's driver, native or under WSL, its large libraries are not even loaded.
  std::error_code ignored;
  const bool has_driver = fs::exists("/dev/nvidiactl", ignored) || fs::exists("/dev/dxg", ignored);
  if (device == Device::cpu || (device == Device::automatic && !has_driver))
    return cpu_engine(runtime);
  std::string reason;
  if (EnginePtr gpu = load_cuda_engine(reason))
    return checked_engine(runtime, std::move(gpu), device == Device::automatic);
  if (device == Device::cuda) fail("CUDA cannot be used: {}", reason);
  log::info(fmt::format("registering on the CPU, because CUDA cannot be used: {}", reason));
  return cpu_engine(runtime);
}

}  // namespace siffmount
