#include "formats/histogram.hpp"

#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// Neighbouring pixels are often equal; counting them in separate tables keeps one increment
/// from waiting for the one before.
constexpr Index kTables = 8;

template <class T>
void count_whole_values(Runtime& runtime, std::span<const T> values, Index top,
                        const Buffer<std::uint64_t>& counts) {
  const auto tables = runtime.memory().zeros<std::uint32_t>(kTables * (top + 1));
  std::uint32_t* const table = tables.data();
  constexpr Index kBatch = 1024;
  std::array<T, kBatch> clamped{};
  for (Index start = 0; start < std::ssize(values); start += kBatch) {
    const Index count = std::min(kBatch, std::ssize(values) - start);
    for (Index i = 0; i < count; ++i) clamped[i] = std::min(values[start + i], static_cast<T>(top));
    Index i = 0;
    for (; i + kTables <= count; i += kTables) {
      for (Index lane = 0; lane < kTables; ++lane) ++table[clamped[i + lane] * kTables + lane];
    }
    for (; i < count; ++i) ++table[clamped[i] * kTables];
  }
  for (Index bin = 0, value = 0; bin < counts.size(); ++bin) {
    const Index end = ceil_div((bin + 1) * (top + 1), counts.size());
    counts[bin] = std::accumulate(table + value * kTables, table + end * kTables, std::uint64_t{0});
    value = end;
  }
}

}  // namespace

HistogramScale HistogramScale::covering(PixelType type, double least, double greatest) {
  if (type == PixelType::uint8) return {type, 0, 255, kCoarseBins};
  if (type == PixelType::uint16) {
    const double high = std::max(greatest, 256.0);
    return {type, 0, high, std::min(round_to_index(high) + 1, kMostBins)};
  }
  // The file gives the range with three decimals.
  const double low = std::floor(least * 1000) / 1000;
  return {type, low,
          std::max(std::ceil(greatest * 1000) / 1000, low + std::max(0.001, std::abs(low) * 1e-6)),
          kMostBins};
}

Buffer<std::uint64_t> HistogramScale::count(Runtime& runtime, const Block& voxels) const {
  auto counts = runtime.memory().zeros<std::uint64_t>(bins);
  const auto all = [&]<class T>(T) {
    return std::span<const T>(voxels.as<T>().data(), voxels.size());
  };
  if (type == PixelType::uint8) {
    count_whole_values(runtime, all(std::uint8_t{}), round_to_index(high), counts);
  } else if (type == PixelType::uint16) {
    count_whole_values(runtime, all(std::uint16_t{}), round_to_index(high), counts);
  } else {
    const double scale = to_double(bins) / (high - low);
    for (const float value : all(float{})) {
      if (!std::isnan(value))
        ++counts[static_cast<Index>(std::clamp((value - low) * scale, 0.0, to_double(bins - 1)))];
    }
  }
  return counts;
}

std::vector<std::uint64_t> coarse_histogram(std::span<const std::uint64_t> fine) {
  std::vector<std::uint64_t> coarse(HistogramScale::kCoarseBins);
  for (std::size_t bin = 0; bin < fine.size(); ++bin)
    coarse[bin * coarse.size() / fine.size()] += fine[bin];
  return coarse;
}

}  // namespace siffmount
