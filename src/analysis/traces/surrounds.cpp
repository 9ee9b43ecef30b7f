#include "analysis/traces/surrounds.hpp"

#include <map>

#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"

namespace siffmount {
namespace {

/// In pixels. A cell's light, and its motion, reach a little past its outline.
constexpr Index kGap = 2;
constexpr Index kFarthest = 40;
constexpr Index kTimesArea = 3;
constexpr Index kFewestPixels = 100;

using Map = Volume<std::uint8_t, 2>;

void mark_with_gap(const PixelRun& run, const Map& taken) {
  for (Index y = std::max<Index>(run.y - kGap, 0);
       y <= std::min<Index>(run.y + kGap, taken.shape(0) - 1); ++y) {
    const Index gap = std::abs(y - run.y) == kGap ? kGap - 1 : kGap;
    std::fill(&taken(y, std::max<Index>(run.left - gap, 0)),
              &taken(y, std::min<Index>(run.right + gap, taken.shape(1))), 1);
  }
}

/// Turns zeros and large values into each pixel's distance from the nearest zero, in thirds of a
/// pixel.
void spread_distances(const Volume<std::uint16_t, 2>& distances) {
  for (const auto& image : {distances, distances.flipped(0).flipped(1)}) {
    for (Index y = 0; y < image.shape(0); ++y) {
      for (Index x = 0; x < image.shape(1); ++x) {
        int least = image(y, x);
        if (x > 0) least = std::min(least, image(y, x - 1) + 3);
        for (Index step = x > 0 ? -1 : 0; y > 0 && step <= 1 && x + step < image.shape(1); ++step)
          least = std::min(least, image(y - 1, x + step) + (step == 0 ? 3 : 4));
        image(y, x) = static_cast<std::uint16_t>(least);
      }
    }
  }
}

void add_surround(Runtime& runtime, const std::vector<PixelRun>& runs, const Map& taken,
                  Region& surround) {
  const Index top = std::max<Index>(std::ranges::min(runs, {}, &PixelRun::y).y - kFarthest, 0);
  const Index left =
      std::max<Index>(std::ranges::min(runs, {}, &PixelRun::left).left - kFarthest, 0);
  const Index bottom =
      std::min<Index>(std::ranges::max(runs, {}, &PixelRun::y).y + kFarthest + 1, taken.shape(0));
  const Index right = std::min<Index>(
      std::ranges::max(runs, {}, &PixelRun::right).right + kFarthest, taken.shape(1));
  constexpr std::uint16_t kBeyond = 3 * kFarthest + 1;
  const auto distances = allocate_volume<std::uint16_t, 2>(runtime, {bottom - top, right - left});
  fill(distances, kBeyond);
  Index area = 0;
  for (const PixelRun& run : runs) {
    std::fill_n(&distances(run.y - top, run.left - left), run.right - run.left, 0);
    area += run.right - run.left;
  }
  spread_distances(distances);
  std::array<Index, kBeyond + 1> counts{};
  for_each_pair(taken.sub({top, left}, distances.shape()), distances,
                [&](std::uint8_t is_taken, std::uint16_t& distance) {
                  if (is_taken != 0) distance = kBeyond;
                  ++counts.at(distance);
                });
  std::uint16_t limit = 0;
  for (Index found = 0; limit < kBeyond && found < std::max(kTimesArea * area, kFewestPixels);
       ++limit)
    found += counts.at(limit);
  for (Index y = 0; y < distances.shape(0); ++y) {
    for (Index x = 0; x < distances.shape(1); ++x) {
      if (distances(y, x) < limit) surround.add(runs.front().z, top + y, left + x);
    }
  }
}

}  // namespace

std::vector<Region> surrounds_of(Runtime& runtime, const std::vector<Region>& regions,
                                 const Shape& shape) {
  std::map<Index, std::map<std::size_t, std::vector<PixelRun>>> by_plane;
  for (std::size_t i = 0; i < regions.size(); ++i) {
    for (const PixelRun& run : regions[i].runs) by_plane[run.z][i].push_back(run);
  }
  std::vector<Region> surrounds(regions.size());
  const Map taken = allocate_volume<std::uint8_t, 2>(runtime, {shape.y, shape.x});
  for (const auto& [z, in_plane] : by_plane) {
    fill(taken, 0);
    for (const auto& [number, runs] : in_plane) {
      for (const PixelRun& run : runs) mark_with_gap(run, taken);
    }
    for (const auto& [number, runs] : in_plane)
      add_surround(runtime, runs, taken, surrounds[number]);
  }
  return surrounds;
}

}  // namespace siffmount
