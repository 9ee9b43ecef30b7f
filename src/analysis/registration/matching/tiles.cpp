#include "analysis/registration/matching/tiles.hpp"

#include <numbers>

#include "analysis/registration/arithmetic/levels.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "volume/image_kernels.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr Index kShortestBinned = 128;
constexpr Index kMostSamples = 400'000;
constexpr double kTaperPixels = 12;

Index bin_for(Index length, Index wanted) {
  return length < kShortestBinned ? 1 : std::min(wanted, length / (kShortestBinned / 2));
}

TileShape::Axis make_axis(Index length, Index bin, const RegistrationSettings& settings) {
  const Index samples = length / bin;
  const double limit =
      std::min(settings.max_shift.value_or(to_double(length) / 10), to_double(length - 1) / 2);
  const bool hann = settings.method == RegistrationSettings::Method::phase;
  const double ramp =
      hann ? to_double(samples) / 2
           : std::min(std::max(kTaperPixels / to_double(bin), 6.0), to_double(samples) / 4);
  return {bin,
          samples,
          fast_fft_size(samples),
          limit,
          static_cast<Index>(std::ceil(limit / to_double(bin))),
          edge_taper(samples, ramp)};
}

std::vector<float> bin_weights(Index bin) {
  std::vector<float> weights(bin_taps(bin));
  for (Index tap = 0; tap < std::ssize(weights); ++tap) weights[tap] = bin_weight(tap, bin);
  return weights;
}

void bin_row(const float* padded, const std::vector<float>& weights, Index bin, Index samples,
             float* out) {
  if (bin == 2) {
    for (Index x = 0; x < samples; ++x)
      out[x] = 0.125F * (padded[2 * x] + padded[2 * x + 3]) +
               0.375F * (padded[2 * x + 1] + padded[2 * x + 2]);
    return;
  }
  for (Index x = 0; x < samples; ++x)
    out[x] = std::inner_product(weights.begin(), weights.end(), padded + x * bin, 0.0F);
}

/// The usual frames need no floats until they are binned, and get the very same values.
template <class T>
Plane halved(const Stack& stack, const FrameId& frame) {
  const Shape& shape = stack.shape();
  Plane result = allocate_volume<float, 2>(stack.runtime(), {shape.y / 2, shape.x / 2});
  const Index height = ceil_div(band_rows(shape, sizeof(T), 128 * kKiB), 2);
  const auto band = allocate_volume<T, 3>(stack.runtime(), {1, 2 * height + 2, shape.x});
  std::vector<std::int32_t> scratch(shape.x + 2);
  for (Index first = 0; first < result.shape(0); first += height) {
    const Index end = std::min(first + height, result.shape(0));
    const Index top = std::max<Index>(2 * first - 1, 0);
    const Index bottom = std::min(2 * end + 1, shape.y);
    stack.read({frame.t, frame.c, frame.z, top, 0}, band.range(1, 0, bottom - top));
    const auto row = [&](Index y) { return &band(0, std::clamp(y, top, bottom - 1) - top, 0); };
    for (Index y = first; y < end; ++y)
      simd::halve(
          std::array<const T*, 4>{row(2 * y - 1), row(2 * y), row(2 * y + 1), row(2 * y + 2)},
          shape.x, scratch.data(), &result(y, 0));
  }
  return result;
}

}  // namespace

std::vector<float> edge_taper(Index length, double ramp) {
  std::vector<float> taper(length);
  for (Index i = 0; i < length; ++i) {
    const double inside = to_double(std::min(i, length - 1 - i)) + 0.5;
    taper[i] = inside >= ramp
                   ? 1
                   : static_cast<float>(0.5 - 0.5 * std::cos(std::numbers::pi * inside / ramp));
  }
  return taper;
}

TileShape::TileShape(const Shape& frame, const RegistrationSettings& settings) {
  Index bin = 2;
  while (frame.y / bin_for(frame.y, bin) * (frame.x / bin_for(frame.x, bin)) > kMostSamples) ++bin;
  y = make_axis(frame.y, bin_for(frame.y, bin), settings);
  x = make_axis(frame.x, bin_for(frame.x, bin), settings);
}

Plane TileShape::binned(const Stack& stack, const FrameId& frame) const {
  if (y.bin == 2 && x.bin == 2) {
    if (stack.type() == PixelType::int16) return halved<std::int16_t>(stack, frame);
    if (stack.type() == PixelType::uint16) return halved<std::uint16_t>(stack, frame);
  }
  Runtime& runtime = stack.runtime();
  const Shape& shape = stack.shape();
  const std::vector<float> down = bin_weights(y.bin);
  const std::vector<float> across = bin_weights(x.bin);
  const Index lead_y = y.bin / 2;
  const Index lead_x = x.bin / 2;
  Plane result = allocate_volume<float, 2>(runtime, {y.samples, x.samples});
  std::vector<float> sums(shape.x + 2 * x.bin);
  const Index height = std::max<Index>(band_rows(shape, sizeof(float), 256 * kKiB) / y.bin, 1);
  const auto band = allocate_volume<float, 3>(runtime, {1, (height + 1) * y.bin, shape.x});
  for (Index first = 0; first < y.samples; first += height) {
    const Index end = std::min(first + height, y.samples);
    const Index top = std::max<Index>(first * y.bin - lead_y, 0);
    const Index bottom = std::min((end - 1) * y.bin - lead_y + std::ssize(down), shape.y);
    const auto rows = band.range(1, 0, bottom - top);
    stack.read({frame.t, frame.c, frame.z, top, 0}, rows);
    if (is_float(stack.type())) {
      for (float& value : std::span(rows.data(), rows.size())) value = tamed(value);
    }
    for (Index row = first; row < end; ++row) {
      std::ranges::fill(sums, 0.0F);
      for (Index i = 0; i < std::ssize(down); ++i)
        simd::add_scaled(&rows(0, std::clamp(row * y.bin - lead_y + i, top, bottom - 1) - top, 0),
                         down[i], shape.x, &sums[lead_x]);
      std::fill_n(sums.begin(), lead_x, sums[lead_x]);
      std::fill(sums.begin() + lead_x + shape.x, sums.end(), sums[lead_x + shape.x - 1]);
      bin_row(sums.data(), across, x.bin, x.samples, &result(row, 0));
    }
  }
  return result;
}

void TileShape::make_tile(const Plane& cleaned, float* tile) const {
  simd::taper({cleaned.data(), cleaned.stride(0) / Index{sizeof(float)}, y.samples, x.samples}, 0,
              y.taper.data(), x.taper.data(), tile, x.padded);
  for (Index row = 0; row < y.samples; ++row)
    std::fill(tile + row * x.padded + x.samples, tile + (row + 1) * x.padded, 0.0F);
  std::fill(tile + y.samples * x.padded, tile + size(), 0.0F);
}

}  // namespace siffmount
