#include "analysis/cells/cells.hpp"

#include "analysis/cells/segment.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

const ResultKind kCellsResult{"cells", 1, {&kMeanResult}};
constexpr Index kScratchForAPixel = 32;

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

}  // namespace

Cells Cells::find(const StackPtr& frames, const StackPtr& coverage, bool rim_is_zero,
                  const CellSettings& settings) {
  Runtime& runtime = frames->runtime();
  const Shape& shape = frames->shape();
  const Index scratch = shape.y * shape.x * kScratchForAPixel;
  const auto search = [&] {
    if (scratch > runtime.memory().budget() ||
        shape.y * shape.x > std::numeric_limits<std::int32_t>::max()) {
      fail("{}: finding cells in frames of {} x {} needs --memory {}M, or a selection of a part",
           frames->metadata().name, shape.x, shape.y, ceil_div(scratch, kMiB));
    }
    const StackPtr mean = mean_over_time(frames);
    const StackPtr mean_coverage = mean_over_time(coverage);
    std::vector<LabelledRun> runs;
    for (Index z = 0, cell = 0; z < shape.z; ++z) {
      for (const Region& region : segment_cells(
               runtime, covered_mean(*mean, *mean_coverage, z, rim_is_zero), z, settings)) {
        for (const PixelRun& run : region.runs) runs.push_back({run, cell});
        ++cell;
      }
    }
    return runtime.memory().copy<LabelledRun>(runs);
  };
  const ResultKey key = kCellsResult.key(
      frames->key(), kFirstRelease, settings.local_contrast_radius,
      settings.contrast_threshold.value_or(kUnknown),
      settings.brightness_threshold.value_or(kUnknown), settings.min_area, settings.max_area);
  return {shape, kept<LabelledRun>(*frames, key, Length::unknown(scratch / 3), search)};
}

std::vector<Region> Cells::outlines() const {
  std::vector<Region> regions(runs_.size() == 0 ? 0 : runs_[runs_.size() - 1].cell + 1);
  for (const auto& [run, cell] : runs_) regions[cell].runs.push_back(run);
  return regions;
}

std::vector<Cells::Cell> Cells::list() const {
  std::vector<Cell> cells;
  for (const Region& region : outlines()) {
    Cell sums{region.runs.front().z};
    for (const PixelRun& run : region.runs) {
      const Index length = run.right - run.left;
      sums = {sums.z, sums.y + to_double(run.y * length),
              sums.x + to_double((run.left + run.right - 1) * length) / 2, sums.area + length};
    }
    // To the precision of cells.csv, so that users can draw the same discs.
    const auto mean = [&](double sum) {
      return std::round(100 * sum / to_double(sums.area)) / 100;
    };
    cells.push_back({sums.z, mean(sums.y), mean(sums.x), sums.area});
  }
  return cells;
}

std::vector<Region> Cells::discs(double radius) const {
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
  for (const auto& [run, cell] : runs_) {
    if (run.z != origin.z || run.y < origin.y || run.y >= origin.y + out.shape(0)) continue;
    for (Index x = std::max<Index>(run.left, origin.x);
         x < std::min<Index>(run.right, origin.x + out.shape(1)); ++x)
      out(run.y - origin.y, x - origin.x) = static_cast<std::uint32_t>(cell + 1);
  }
}

}  // namespace siffmount
