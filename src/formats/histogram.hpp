// Histograms of voxels, in the bins that Imaris has.
#pragma once

#include "runtime/memory.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// How Imaris's writer bins the values of one channel.
struct HistogramScale {
  static constexpr Index kCoarseBins = 256;
  static constexpr Index kMostBins = 1024;

  /// For uint8, uint16 or float32 values between these two.
  static HistogramScale covering(PixelType type, double least, double greatest);

  /// Counts fewer than 2^32 packed voxels in `bins` bins. A value past the range counts in the end
  /// bin, and NaN in none.
  Buffer<std::uint64_t> count(Runtime& runtime, const Block& voxels) const;

  PixelType type = PixelType::uint16;
  double low = 0;
  double high = 0;
  Index bins = 0;
};

/// The same counts in 256 bins.
std::vector<std::uint64_t> coarse_histogram(std::span<const std::uint64_t> fine);

}  // namespace siffmount
