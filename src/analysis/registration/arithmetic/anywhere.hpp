// The headers of this folder are compiled both for the processor and for a graphics card.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "analysis/offset.hpp"
#include "siffmount/index.hpp"

#ifdef __CUDACC__
#define SIFFMOUNT_ANYWHERE __host__ __device__ __forceinline__
#else
#define SIFFMOUNT_ANYWHERE inline
#endif

namespace siffmount {

/// As the vector kernels do it, to the bit.
SIFFMOUNT_ANYWHERE float mix(float from, float to, float part) { return from + (to - from) * part; }

/// The factor that gives a complex number unit magnitude, and leaves zero alone.
SIFFMOUNT_ANYWHERE float whitening(float real, float imaginary) {
  return 1.0F / (sqrtf(real * real + imaginary * imaginary) + 1e-10F);
}

}  // namespace siffmount
