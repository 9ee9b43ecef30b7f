// What each thread of the GPU does.
#pragma once

#include "analysis/registration/engine/pointwise.hpp"

/// Each is called once for every index below its launch's count, in any order. Their pointers
/// are to device memory.
namespace siffmount::device {

struct ApplyFilter {
  float* spectra;
  const float* filters;
  Index filter_period;  ///< in complex values
  bool whiten;

  SIFFMOUNT_ANYWHERE void operator()(Index i) const {
    const float scale = whiten ? whitening(spectra[2 * i], spectra[2 * i + 1]) : 1.0F;
    const float real = spectra[2 * i] * scale;
    const float imaginary = spectra[2 * i + 1] * scale;
    const float* filter = filters + 2 * (i % filter_period);
    spectra[2 * i] = real * filter[0] - imaginary * filter[1];
    spectra[2 * i + 1] = imaginary * filter[0] + real * filter[1];
  }
};

/// Keeps the lags within reach, so that little is copied back.
struct CutWindows {
  const float* surfaces;
  float* windows;
  Index rows, columns, reach_y, reach_x;

  SIFFMOUNT_ANYWHERE void operator()(Index i) const {
    const Index width = 2 * reach_x + 1;
    const Index height = 2 * reach_y + 1;
    const Index y = ((i / width % height - reach_y) % rows + rows) % rows;
    const Index x = ((i % width - reach_x) % columns + columns) % columns;
    windows[i] = surfaces[(i / (width * height) * rows + y) * columns + x];
  }
};

struct Resample {
  Resampling work;

  SIFFMOUNT_ANYWHERE void operator()(Index i) const {
    work.out[i] = sample_bilinear(work, i / work.columns, i % work.columns);
  }
};

}  // namespace siffmount::device
