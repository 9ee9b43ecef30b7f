#include <fmt/format.h>

#include "analysis/registration/engine/engines.hpp"
#include "analysis/registration/engine/fft.hpp"
#include "analysis/registration/engine/pointwise.hpp"
#include "runtime/memory.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

class CpuEngine final : public Engine {
 public:
  explicit CpuEngine(Memory& memory) : memory_(memory) {}

  std::string name() override { return "cpu"; }
  bool prefers_batches() override { return false; }

  void correlate(const Correlations& work) override {
    Fft fft(memory_, work.rows, work.columns);
    const auto spectrum = memory_.allocate<Complex>(work.spectrum_size());
    float* const values = spectrum.as<float>().data();
    for (Index i = 0; i < work.count; ++i) {
      fft.forward(work.tiles + i * work.tile_size(), spectrum.data());
      float* const result = work.windows + i * work.result_size();
      if (work.weights != nullptr)
        result[work.window_size()] =
            simd::cap_powers(values, work.ceilings, work.weights, spectrum.size());
      if (work.whiten) {
        for (Complex& value : spectrum) value *= whitening(value.real(), value.imag());
      }
      simd::multiply_complex(values, work.filters + (work.one_filter ? 0 : 2 * i * spectrum.size()),
                             spectrum.size(), values);
      fft.inverse_window(spectrum.data(), work.reach_y, work.reach_x, result);
    }
  }

  void resample(const Resampling& work) override {
    for (Index y = 0; y < work.rows; ++y) {
      float* const out = work.out + y * work.columns;
      if (work.each_down == nullptr) {
        const float* upper = work.source + (work.top + y) * work.source_columns + work.left;
        simd::interpolate(upper, upper + work.source_columns, work.down, work.right, work.columns,
                          out);
      } else {
        simd::interpolate_each(work.source + (work.top + y) * work.source_columns + work.left,
                               work.source_columns, work.each_down + y * work.columns,
                               work.each_right + y * work.columns, work.columns, out);
      }
    }
  }

 private:
  Memory& memory_;
};

}  // namespace

EnginePtr cpu_engine(Runtime& runtime) { return std::make_shared<CpuEngine>(runtime.memory()); }

}  // namespace siffmount
