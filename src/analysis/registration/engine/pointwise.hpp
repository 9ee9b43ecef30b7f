// Code that is compiled both for the host and for the GPU.
#pragma once

#include <cmath>

#include "analysis/registration/engine/engine.hpp"

#ifdef __CUDACC__
#define SIFFMOUNT_ANYWHERE __host__ __device__
#else
#define SIFFMOUNT_ANYWHERE
#endif

/// Arithmetic on one element, which the CPU and the GPU must do alike.
namespace siffmount {

/// The factor that gives a complex number unit magnitude, and leaves zero alone.
SIFFMOUNT_ANYWHERE inline float whitening(float real, float imaginary) {
  return 1.0F / (sqrtf(real * real + imaginary * imaginary) + 1e-10F);
}

SIFFMOUNT_ANYWHERE inline float sample_bilinear(const Resampling& work, Index y, Index x) {
  const float down = work.each_down != nullptr ? work.each_down[y * work.columns + x] : work.down;
  const float right =
      work.each_right != nullptr ? work.each_right[y * work.columns + x] : work.right;
  const int rows =
      static_cast<int>(down) - static_cast<int>(down < static_cast<float>(static_cast<int>(down)));
  const int columns = static_cast<int>(right) -
                      static_cast<int>(right < static_cast<float>(static_cast<int>(right)));
  const float* upper =
      work.source + (work.top + y + rows) * work.source_columns + work.left + x + columns;
  const float* lower = upper + work.source_columns;
  const float part = right - static_cast<float>(columns);
  const float above = upper[0] + (upper[1] - upper[0]) * part;
  const float below = lower[0] + (lower[1] - lower[0]) * part;
  return above + (below - above) * (down - static_cast<float>(rows));
}

}  // namespace siffmount
