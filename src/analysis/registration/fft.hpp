#pragma once

#include <fftw3.h>

#include <complex>
#include <memory>

#include "siffmount/index.hpp"

namespace siffmount {

using Complex = std::complex<float>;

/// The smallest multiple of 4 from `length` on whose prime factors are 2, 3 and 5.
Index fast_fft_size(Index length);

/// Real 2-D transforms of one size, through FFTW. Any thread may use them, on 16-byte aligned
/// arrays.
class Fft {
 public:
  static std::shared_ptr<const Fft> of_size(Index rows, Index columns);

  Fft(Index rows, Index columns);
  ~Fft();
  Fft(const Fft&) = delete;
  Fft& operator=(const Fft&) = delete;

  void forward(const float* tile, Complex* spectrum) const;

  static Index scratch_size(Index columns) { return 2 * columns + 2; }

  /// The inverse at the lags within reach only. Overwrites `spectrum`, and `scratch_size` floats at
  /// `row`.
  void inverse_window(Complex* spectrum, Index reach_y, Index reach_x, float* row,
                      float* window) const;

 private:
  Index rows_, columns_;
  fftwf_plan forward_ = nullptr;
  fftwf_plan columns_back_ = nullptr;
  fftwf_plan row_back_ = nullptr;
};

}  // namespace siffmount
