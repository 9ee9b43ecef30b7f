#include "analysis/registration/engine/fft.hpp"

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <numbers>

namespace siffmount {
namespace {

RC_GTEST_PROP(Fft, AnImpulseGivesAWaveAndComesBack, ()) {
  const auto up_to = [](Index end) {
    return *rc::gen::resize(100, rc::gen::inRange<Index>(0, end));
  };
  const Index rows = fast_fft_size(1 + up_to(300));
  const Index columns = fast_fft_size(1 + up_to(300));
  const Index y = up_to(rows);
  const Index x = up_to(columns);
  Memory memory(kGiB);
  const auto tile = memory.zeros<float>(rows * columns);
  tile[y * columns + x] = 1;
  const Index half = columns / 2 + 1;
  const auto spectrum = memory.allocate<Complex>(rows * half);
  Fft fft(memory, rows, columns);
  fft.forward(tile.data(), spectrum.data());
  float error = 0;
  for (Index row = 0; row < rows; ++row) {
    for (Index column = 0; column < half; ++column) {
      const double turns = static_cast<double>(row * y) / static_cast<double>(rows) +
                           static_cast<double>(column * x) / static_cast<double>(columns);
      const Complex wave(std::polar(1.0, -2 * std::numbers::pi * turns));
      error = std::max(error, std::abs(spectrum[row * half + column] - wave));
    }
  }

  const Index reach_y = up_to(rows);
  const Index reach_x = up_to(columns);
  std::vector<float> window((2 * reach_y + 1) * (2 * reach_x + 1));
  fft.inverse_window(spectrum.data(), reach_y, reach_x, window.data());
  const float* found = window.data();
  for (Index down = -reach_y; down <= reach_y; ++down) {
    for (Index right = -reach_x; right <= reach_x; ++right) {
      const float expected = tile[wrapped(down, rows) * columns + wrapped(right, columns)];
      error = std::max(error, std::abs(*found++ / static_cast<float>(tile.size()) - expected));
    }
  }
  RC_ASSERT(error < 1e-5F);
}

}  // namespace
}  // namespace siffmount
