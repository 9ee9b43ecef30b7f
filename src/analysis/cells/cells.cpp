#include "analysis/cells/cells.hpp"

#include "analysis/cells/by_contrast.hpp"
#include "analysis/cells/linking.hpp"
#include "runtime/jobs.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

const ResultKind kCellsResult{"cells", 2, {&kMeanResult}};
/// In bytes, for the contrast method and for the other.
constexpr Index kScratchForAPixel = 32;
constexpr Index kScratchWithActivity = 96;
constexpr double kThousandths = 1000;

/// The mean of the frames that did cover each pixel; a dark rim would make all near it stand out.
Volume<float, 2> covered_mean(const Stack& mean, const Stack& coverage, Index z, bool rim_is_zero) {
  const Shape& shape = mean.shape();
  const auto values = allocate_volume<float, 3>(mean.runtime(), {2, shape.y, shape.x});
  mean.read({0, 0, z, 0, 0}, values.range(0, 0, 1));
  coverage.read({0, 0, z, 0, 0}, values.range(0, 1, 1));
  constexpr float kLeastCoverage = 0.1F;
  std::vector<float> covered;
  for_each_pair(values[0], values[1], [&](float& value, float share) {
    if (rim_is_zero && share >= kLeastCoverage) value /= share;
    if (share < kLeastCoverage || !std::isfinite(value))
      value = std::numeric_limits<float>::quiet_NaN();
  });
  for (Index i = 0; i < shape.y * shape.x; i += std::max<Index>(shape.y * shape.x / 10'007, 1)) {
    if (!std::isnan(values.data()[i])) covered.push_back(values.data()[i]);
  }
  std::ranges::sort(covered);
  std::replace_if(
      values.data(), values.data() + shape.y * shape.x,
      [](float value) { return std::isnan(value); },
      covered.empty() ? 0 : covered[covered.size() / 2]);
  return values[0];
}

std::vector<FoundCell> find_by_contrast(const MaskedFrames& frames, bool rim_is_zero, Index z,
                                        const CellSettings& settings) {
  const Volume<float, 2> mean =
      covered_mean(*mean_over_time(frames.pixels, frames.bad),
                   *mean_over_time(frames.coverage, frames.bad), z, rim_is_zero);
  std::vector<FoundCell> cells;
  for (const Region& region : segment_cells(frames.pixels->runtime(), mean, z, settings))
    cells.push_back({region, region});
  return cells;
}

void add_pixels(const FoundCell& cell, std::int32_t number, std::int32_t neuron,
                std::vector<Cells::Pixel>& pixels) {
  const auto thousandths = [](double value) {
    return static_cast<std::int32_t>(std::lround(kThousandths * value));
  };
  const std::int32_t ratio = thousandths(std::fmin(cell.signal_to_noise, 1e4));
  std::size_t position = 0;
  for (const PixelRun& run : cell.footprint.runs) {
    for (std::int32_t x = run.left; x < run.right; ++x, ++position) {
      const bool is_own = std::ranges::any_of(cell.own.runs, [&](const PixelRun& own) {
        return own.y == run.y && own.left <= x && x < own.right;
      });
      pixels.push_back(
          {number, neuron, run.z, run.y, x, is_own ? 1 : 0,
           std::max(
               thousandths(cell.footprint.weights.empty() ? 1 : cell.footprint.weights[position]),
               1),
           ratio, cell.is_active ? 1 : 0});
    }
  }
}

Buffer<Cells::Pixel> search(const MaskedFrames& frames, bool rim_is_zero,
                            const CellSettings& settings) {
  std::vector<Cells::Pixel> pixels;
  std::vector<FoundCell> before;
  std::vector<std::int32_t> neurons_before;
  std::int32_t count = 0;
  std::int32_t neuron_count = 0;
  for (Index z = 0; z < frames.pixels->shape().z; ++z) {
    const double planes = to_double(frames.pixels->shape().z);
    const JobScope part(to_double(z) / planes, to_double(z + 1) / planes);
    std::vector<FoundCell> cells = settings.is_by_contrast()
                                       ? find_by_contrast(frames, rim_is_zero, z, settings)
                                       : find_by_shape_and_activity(frames, z, settings);
    std::vector<std::int32_t> neurons;
    for (const std::optional<std::size_t>& link :
         same_cells(cells, before, frames.pixels->metadata().dz)) {
      neurons.push_back(link ? neurons_before[*link] : neuron_count++);
      add_pixels(cells[neurons.size() - 1], count++, neurons.back(), pixels);
    }
    before = std::move(cells);
    neurons_before = std::move(neurons);
  }
  return frames.pixels->runtime().memory().copy<Cells::Pixel>(pixels);
}

/// Null if a sample of them is bad throughout, which tells only that it cannot be registered.
StackPtr telling_flags(const StackPtr& bad) {
  constexpr Index kLooks = 64;
  if (!bad) return nullptr;
  const Shape& shape = bad->shape();
  const IndexList times = IndexList::sample(kLooks, shape.t);
  const Volume<float, 3> flags({shape.z, 1, 1});
  for (Index i = 0; i < times.size(); ++i) {
    bad->read({times[i], 0, 0, shape.y / 2, shape.x / 2}, flags);
    if (std::count(flags.data(), flags.data() + shape.z, 0) > 0) return bad;
  }
  return nullptr;
}

}  // namespace

Cells Cells::find(const MaskedFrames& frames, bool rim_is_zero, const CellSettings& settings) {
  const Stack& stack = *frames.pixels;
  const Shape& shape = stack.shape();
  const Index scratch =
      shape.y * shape.x * (settings.is_by_contrast() ? kScratchForAPixel : kScratchWithActivity);
  const ResultKey key = kCellsResult.key(
      stack.key(), frames.bad ? frames.bad->key() : Key{}, stack.metadata().fs.value_or(0),
      stack.metadata().dz.value_or(0), settings.is_by_contrast(), settings.has_contrast_setting,
      settings.diameter.value_or(0), settings.local_contrast_radius,
      settings.contrast_threshold.value_or(kUnknown),
      settings.brightness_threshold.value_or(kUnknown), settings.min_area, settings.max_area);
  return {
      shape, settings, kept<Pixel>(stack, key, Length::unknown(scratch / 3), [&] {
        if (scratch > stack.runtime().memory().budget() ||
            shape.y * shape.x > std::numeric_limits<std::int32_t>::max()) {
          fail(
              "{}: finding cells in frames of {} x {} needs --memory {}M, or a selection of a part",
              stack.metadata().name, shape.x, shape.y, ceil_div(scratch, kMiB));
        }
        return search({frames.pixels, frames.coverage, telling_flags(frames.bad)}, rim_is_zero,
                      settings);
      })};
}

std::vector<Region> Cells::regions(bool are_own) const {
  std::vector<Region> all(pixels_.size() == 0 ? 0 : pixels().back().cell + 1);
  for (const Pixel& pixel : pixels_) {
    if (are_own && pixel.is_own == 0) continue;
    all[pixel.cell].add(pixel.z, pixel.y, pixel.x);
    if (!are_own)
      all[pixel.cell].weights.push_back(static_cast<float>(pixel.weight / kThousandths));
  }
  for (std::size_t i = 0; i < all.size(); ++i) all[i].name = fmt::format("cell{}", i + 1);
  return all;
}

std::vector<Region> Cells::outlines() const { return regions(true); }

std::vector<Region> Cells::footprints() const {
  return settings_.is_by_contrast() ? discs() : regions(false);
}

std::vector<Cells::Cell> Cells::list() const {
  std::vector<Cell> cells;
  for (const Region& region : outlines()) {
    // To the precision of cells.csv, so that users can draw the same discs.
    const auto [y, x] = region.centroid();
    cells.push_back({region.runs.front().z, std::round(100 * y) / 100, std::round(100 * x) / 100,
                     region.area()});
  }
  for (const Pixel& pixel : pixels_) {
    Cell& cell = cells[pixel.cell];
    cell.neuron = pixel.neuron;
    if (!settings_.is_by_contrast())
      std::tie(cell.signal_to_noise, cell.is_active) =
          std::pair(pixel.signal_to_noise / kThousandths, pixel.is_active);
  }
  return cells;
}

std::vector<Region> Cells::discs() const {
  const double radius = settings_.neighborhood_size;
  std::vector<Region> regions;
  const auto reach = static_cast<Index>(radius);
  for (const Cell& cell : list()) {
    Region& disc = regions.emplace_back();
    disc.name = fmt::format("cell{}", regions.size());
    const Index center_y = round_to_index(cell.y);
    const Index center_x = round_to_index(cell.x);
    for (Index y = std::max<Index>(center_y - reach, 0);
         y <= std::min(center_y + reach, shape_.y - 1); ++y) {
      const auto half = static_cast<Index>(
          std::sqrt(radius * radius - to_double((y - center_y) * (y - center_y))));
      disc.runs.push_back(PixelRun::of(cell.z, y, std::max<Index>(center_x - half, 0),
                                       std::min(center_x + half + 1, shape_.x)));
    }
  }
  return regions;
}

void Cells::paint_labels(const Position& origin, const Volume<std::uint32_t, 2>& out) const {
  fill(out, 0);
  for (const Pixel& pixel : pixels_) {
    const Index y = pixel.y - origin.y;
    const Index x = pixel.x - origin.x;
    if (pixel.is_own != 0 && pixel.z == origin.z && y >= 0 && y < out.shape(0) && x >= 0 &&
        x < out.shape(1))
      out(y, x) = static_cast<std::uint32_t>(pixel.cell + 1);
  }
}

}  // namespace siffmount
