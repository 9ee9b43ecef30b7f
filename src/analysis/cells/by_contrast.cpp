#include "analysis/cells/by_contrast.hpp"

#include <map>

#include "stack/frames.hpp"
#include "volume/gaussian.hpp"

namespace siffmount {
namespace {

using Picture = Volume<float, 2>;

/// Folds each pixel's neighbours within `reach` along y, then along x, with the edge repeated.
template <class Fold>
Picture filtered(Runtime& runtime, Picture image, Index reach, float start, Fold fold) {
  for (int axis = 0; axis < 2; ++axis) {
    const auto result = allocate_volume<float, 2>(runtime, {image.shape(1), image.shape(0)});
    std::vector<float> line(image.shape(1));
    for (Index y = 0; y < image.shape(0); ++y) {
      std::ranges::fill(line, start);
      for (Index offset = -reach; offset <= reach; ++offset) {
        const float* row = &image(std::clamp<Index>(y + offset, 0, image.shape(0) - 1), 0);
        for (Index x = 0; x < image.shape(1); ++x) line[x] = fold(line[x], row[x], offset + reach);
      }
      for (Index x = 0; x < image.shape(1); ++x) result(x, y) = line[x];
    }
    image = result;
  }
  return image;
}

Picture gaussian_blur(Runtime& runtime, const Picture& image, double sigma) {
  const std::vector<float> kernel = gaussian_kernel(sigma);
  return filtered(runtime, image, std::ssize(kernel) / 2, 0,
                  [&](float sum, float value, Index tap) { return sum + value * kernel[tap]; });
}

/// Overwrites `to`.
Picture difference(const Picture& from, const Picture& to) {
  std::transform(from.data(), from.data() + from.size(), to.data(), to.data(), std::minus{});
  return to;
}

template <std::size_t N>
std::array<float, N> quantiles(Runtime& runtime, const Picture& image,
                               const std::array<double, N>& shares) {
  const auto values = runtime.memory().copy(std::span<const float>(image.data(), image.size()));
  std::array<float, N> result{};
  for (std::size_t i = 0; i < N; ++i) {
    float* nth = values.begin() + static_cast<Index>(shares[i] * to_double(values.size() - 1));
    std::ranges::nth_element(values, nth);
    result[i] = *nth;
  }
  return result;
}

/// Divides the marked pixels among the peaks of `height`, from the top down. A peak that rises
/// too little above its saddle, or lies too near, joins its higher neighbour.
class Watershed {
 public:
  Watershed(Runtime& runtime, const Picture& height, double nearest)
      : height_(height.data()),
        width_(height.shape(1)),
        nearest_(nearest),
        parent_(runtime.memory().allocate<std::int32_t>(height.size())) {
    std::ranges::fill(parent_, -1);
  }

  void flood(std::span<std::int32_t> pixels) {
    std::ranges::sort(pixels, [this](std::int32_t a, std::int32_t b) {
      return std::pair(height_[a], b) > std::pair(height_[b], a);
    });
    for (const std::int32_t pixel : pixels) {
      std::vector<std::int32_t> flooded = flooded_neighbors(pixel);
      parent_[pixel] =
          flooded.empty() ? pixel : peak_of(std::ranges::max(flooded, {}, [this](std::int32_t i) {
            return height_[i];
          }));
      for (const std::int32_t other : flooded)
        join_if_alike(peak_of(pixel), peak_of(other), height_[pixel]);
    }
  }

  std::int32_t peak_of(std::int32_t pixel) {
    while (parent_[pixel] != pixel) pixel = parent_[pixel] = parent_[parent_[pixel]];
    return pixel;
  }

 private:
  std::vector<std::int32_t> flooded_neighbors(Index pixel) const {
    std::vector<std::int32_t> found;
    for (Index i = 0; i < 9; ++i) {
      const Index x = pixel % width_ + i % 3 - 1;
      const Index other = (pixel / width_ + i / 3 - 1) * width_ + x;
      if (x >= 0 && x < width_ && other >= 0 && other < parent_.size() && parent_[other] >= 0)
        found.push_back(static_cast<std::int32_t>(other));
    }
    return found;
  }

  void join_if_alike(std::int32_t higher, std::int32_t lower, float saddle) {
    if (higher == lower) return;
    if (height_[lower] > height_[higher]) std::swap(higher, lower);
    const Index rows_apart = higher / width_ - lower / width_;
    const bool is_near =
        std::hypot(to_double(rows_apart), to_double(higher % width_ - lower % width_)) < nearest_;
    // A dip of less than a tenth is noise on one cell, and no gap between two.
    constexpr float kShallowDip = 0.9F;
    if (is_near || height_[lower] <= 0 || saddle > kShallowDip * height_[lower])
      parent_[lower] = higher;
  }

  const float* height_;
  Index width_;
  double nearest_;
  Buffer<std::int32_t> parent_;
};

}  // namespace

std::vector<Region> segment_cells(Runtime& runtime, const Picture& mean, Index z,
                                  const CellSettings& settings) {
  const Picture smooth = gaussian_blur(runtime, mean, 1);
  const Picture contrast = difference(
      smooth, filtered(runtime, smooth, settings.local_contrast_radius,
                       std::numeric_limits<float>::infinity(),
                       [](float least, float value, Index) { return std::min(least, value); }));
  // Most pixels are background, so the darker half of them shows its spread.
  const auto [low, usual, bright] = quantiles<3>(runtime, contrast, {0.1, 0.4, 0.998});
  constexpr double kSpreadsAboveBackground = 3.5;
  // Without noise there is no spread, and the faintest ripple would count.
  constexpr double kShareOfBrightest = 0.1;
  const double least_contrast =
      settings.contrast_threshold.value_or(usual + std::max(kSpreadsAboveBackground * (usual - low),
                                                            kShareOfBrightest * (bright - usual)));
  const double least_brightness =
      settings.brightness_threshold.value_or(quantiles<1>(runtime, smooth, {0.25})[0]);

  const auto marked = runtime.memory().allocate<std::int32_t>(mean.size());
  Index count = 0;
  for (std::int32_t i = 0; i < mean.size(); ++i) {
    if (contrast.data()[i] > least_contrast && smooth.data()[i] > least_brightness)
      marked[count++] = i;
  }
  const std::span<std::int32_t> pixels = marked.span().first(count);

  // A difference of Gaussians has one peak for each round cell, also beside a brighter one.
  const double scale = to_double(settings.local_contrast_radius) / 4;
  const Picture blobs =
      difference(gaussian_blur(runtime, mean, scale), gaussian_blur(runtime, mean, 2 * scale));
  Watershed basins(runtime, blobs, 2.25 * scale);
  basins.flood(pixels);
  std::ranges::sort(pixels);

  std::map<std::int32_t, std::pair<Region, Index>> cells;
  for (const std::int32_t pixel : pixels) {
    // A cell ends at half of its own height, wherever the threshold lies.
    const std::int32_t peak = basins.peak_of(pixel);
    const float drop = smooth.data()[peak] - smooth.data()[pixel];
    if (drop > (contrast.data()[peak] - std::min(usual, static_cast<float>(least_contrast))) / 2 ||
        blobs.data()[peak] <= 0)
      continue;
    auto& [region, area] = cells[peak];
    region.add(z, pixel / mean.shape(1), pixel % mean.shape(1));
    ++area;
  }
  std::vector<Region> found;
  for (auto& [peak, cell] : cells) {
    if (cell.second >= settings.min_area && cell.second <= settings.max_area)
      found.push_back(std::move(cell.first));
  }
  std::ranges::sort(found, {}, [](const Region& region) {
    return std::pair(region.runs.front().y, region.runs.front().left);
  });
  return found;
}

}  // namespace siffmount
