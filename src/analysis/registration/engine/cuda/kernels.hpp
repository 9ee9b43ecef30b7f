// What each thread of the GPU does.
#pragma once

#include "analysis/registration/engine/pointwise.hpp"

/// Each is called once for every index below its launch's count, in any order. Their pointers
/// are to device memory.
namespace siffmount::device {

/// One call for each spectrum.
struct CapPowers {
  float* spectra;
  const float* ceilings;
  const float* weights;
  Index size;
  float* energies;
  Index stride;

  SIFFMOUNT_ANYWHERE void operator()(Index which) const {
    float* values = spectra + 2 * which * size;
    double energy = 0;
    for (Index i = 0; i < size; ++i) {
      const float power = values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1];
      const float scale = power > ceilings[i] ? sqrtf(ceilings[i] / power) : 1.0F;
      values[2 * i] *= scale;
      values[2 * i + 1] *= scale;
      energy += weights[i] * fminf(power, ceilings[i]);
    }
    energies[which * stride] = static_cast<float>(energy);
  }
};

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
  Index stride, rows, columns, reach_y, reach_x;

  SIFFMOUNT_ANYWHERE void operator()(Index i) const {
    const Index width = 2 * reach_x + 1;
    const Index height = 2 * reach_y + 1;
    const Index y = ((i / width % height - reach_y) % rows + rows) % rows;
    const Index x = ((i % width - reach_x) % columns + columns) % columns;
    windows[i / (width * height) * stride + i % (width * height)] =
        surfaces[(i / (width * height) * rows + y) * columns + x];
  }
};

struct Resample {
  Resampling work;

  SIFFMOUNT_ANYWHERE void operator()(Index i) const {
    work.out[i] = sample_bilinear(work, i / work.columns, i % work.columns);
  }
};

}  // namespace siffmount::device
