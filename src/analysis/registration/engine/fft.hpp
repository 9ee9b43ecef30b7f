// Fourier transforms of tiles.
#pragma once

#include <complex>
#include <memory>

#include "runtime/memory.hpp"

namespace siffmount {

using Complex = std::complex<float>;

/// The smallest multiple of 4 from `length` on whose prime factors are 2, 3 and 5.
Index fast_fft_size(Index length);

/// Real 2-D transforms of one size, for one thread. Both sides are multiples of 4, arrays are
/// 16-byte aligned, and a spectrum has `rows` rows of `columns / 2 + 1` values.
///
/// FFTW's transforms of real data are scalar and take twice as long as its complex ones, so two
/// real lines go through it as one complex line.
class Fft {
 public:
  /// Cheap, once a size has been used.
  Fft(Memory& memory, Index rows, Index columns);

  void forward(const float* tile, Complex* spectrum);

  /// The unnormalised inverse, at the lags from -reach to +reach only.
  void inverse_window(const Complex* spectrum, Index reach_y, Index reach_x, float* window);

 private:
  class ColumnPlan;
  struct Plans;

  std::shared_ptr<const Plans> plans_;
  Buffer<Complex> scratch_;
};

}  // namespace siffmount
