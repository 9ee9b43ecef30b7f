#include "formats/histogram.hpp"

#include "stack/frames.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// Neighbouring pixels are often equal; counting them in separate tables keeps one increment
/// from waiting for the one before.
constexpr Index kTables = 8;
/// Padded, because addresses a multiple of 4 KiB apart also wait for each other.
using Tables = std::array<std::array<std::uint32_t, HistogramScale::kMostBins + 80>, kTables>;

template <class T>
void tally(const T* bins, Index count, Tables& tables) {
  const T* const end = bins + count;
  // Loads are scarce, since each increment takes one, so one load fetches several bins.
  constexpr Index kInWord = sizeof(std::uint32_t) / sizeof(T);
  for (; end - bins >= kTables; bins += kTables) {
    for (Index first = 0; first < kTables; first += kInWord) {
      std::uint32_t word = 0;
      std::memcpy(&word, bins + first, sizeof word);
      for (Index lane = 0; lane < kInWord; ++lane)
        ++tables[first + lane][static_cast<T>(word >> (8 * sizeof(T) * lane))];
    }
  }
  for (; bins != end; ++bins) ++tables[0][*bins];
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
  Tables tables{};
  const Index size = voxels.size();
  if (type == PixelType::uint8) {
    tally(voxels.as<std::uint8_t>().data(), size, tables);
  } else if (type == PixelType::uint16) {
    std::array<std::uint16_t, 1024> batch{};
    const std::uint16_t* values = voxels.as<std::uint16_t>().data();
    const Index top = round_to_index(high);
    for (Index done = 0; done < size; done += std::ssize(batch)) {
      const Index count = std::min(std::ssize(batch), size - done);
      simd::to_bins(values + done, count, top, bins, batch.data());
      if (!simd::count_if_small(batch.data(), count, tables[0].data()))
        tally(batch.data(), count, tables);
    }
  } else {
    const double scale = to_double(bins) / (high - low);
    for (const float value : std::span(voxels.as<float>().data(), size)) {
      if (!std::isnan(value))
        ++tables[0]
                [static_cast<Index>(std::clamp((value - low) * scale, 0.0, to_double(bins - 1)))];
    }
  }
  auto counts = runtime.memory().zeros<std::uint64_t>(bins);
  for (const auto& table : tables)
    std::ranges::transform(counts, table, counts.begin(), std::plus{});
  return counts;
}

std::vector<std::uint64_t> coarse_histogram(std::span<const std::uint64_t> fine) {
  std::vector<std::uint64_t> coarse(HistogramScale::kCoarseBins);
  for (std::size_t bin = 0; bin < fine.size(); ++bin)
    coarse[bin * coarse.size() / fine.size()] += fine[bin];
  return coarse;
}

}  // namespace siffmount
