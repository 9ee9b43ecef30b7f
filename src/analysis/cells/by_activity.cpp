#include "analysis/cells/by_activity.hpp"

#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"
#include "siffmount/selection.hpp"
#include "stack/region.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// With fewer, the noise cannot be told from the events.
constexpr Index kFewestRises = 12;
constexpr Index kRisesAtOnce = 16;
/// The surround, in radii.
constexpr double kSurroundFrom = 1.25;
constexpr double kSurroundTo = 2;
/// Neuropil lifts a bright place more than a dark one, but hardly by this factor.
constexpr float kSurroundCounts = 2;

float event_height(float inside, float surround) {
  return inside - kSurroundCounts * std::max(surround, 0.0F);
}

struct Tallies {
  Plane heights, moments;
  Plane scatter;  ///< the sum of the sizes of a disc's rises above its surround
  Plane grain;    ///< the same of differences between pixels, which no cell makes
  Plane seen;     ///< how many rises each pixel of the whole frame has
};

void tally(Runtime& runtime, const Plane& rise, double radius, Index bin, const Tallies& into) {
  const DiscMeans means(runtime, rise, kSurroundTo * radius);
  const Plane inside = means.within(radius);
  const Plane surround = means.between(kSurroundFrom * radius, kSurroundTo * radius);
  // One loop for each tally, so that each is vectorised.
  const Index size = inside.size();
  float* const own = inside.data();
  const float* around = surround.data();
  float* const heights = into.heights.data();
  float* const moments = into.moments.data();
  float* const scatter = into.scatter.data();
  const auto moment = static_cast<float>(bin);
  for (Index i = 0; i < size; ++i) {
    scatter[i] += std::abs(own[i] - around[i]);
    own[i] = event_height(own[i], around[i]);
  }
  for (Index i = 0; i < size; ++i)
    moments[i] += static_cast<float>(own[i] > heights[i]) * (moment - moments[i]);
  for (Index i = 0; i < size; ++i) heights[i] = std::max(heights[i], own[i]);
  const auto [height, width] = rise.shape();
  for (Index y = 0; y < height; ++y) {
    const float* row = &rise(y, 0);
    const float* other = &rise(y + 2 < height ? y + 2 : std::max<Index>(y - 2, 0), 0);
    float* const grain = &into.grain(y, 0);
    for (Index x = 0; x < width; ++x) grain[x] += std::abs(row[x] - other[x]);
  }
}

/// A place's own scatter, unless its activity has raised that far above what its grain predicts.
Plane noise_of(Runtime& runtime, const Tallies& sums, const Plane& seen, double radius) {
  constexpr float kMeanToDeviation = 1.25F;
  constexpr float kMostExcess = 1.5F;
  Plane noise = DiscMeans(runtime, sums.grain, radius).within(radius);
  const Plane counts = DiscMeans(runtime, seen, radius).within(radius);
  std::vector<float> ratios;
  for (Index i = 0; i < noise.size(); i += noise.size() / 10'007 | 1) {
    if (noise.data()[i] > 0) ratios.push_back(sums.scatter.data()[i] / noise.data()[i]);
  }
  const float usual = quantile_of(std::move(ratios), 0.25);
  // Where nothing was measured, or nothing has noise, the scatter is 0.
  const float least = *std::ranges::max_element(values_of(sums.heights)) / 1000;
  for (Index i = 0; i < noise.size(); ++i) {
    const float expected = usual * noise.data()[i];
    // A disc that the edge cuts has fewer pixels, and not fewer rises.
    const float count = std::max(counts.data()[i], seen(i / seen.shape(1), i % seen.shape(1)));
    noise.data()[i] =
        count < kFewestRises
            ? 0
            : std::max(kMeanToDeviation / count *
                           std::clamp(sums.scatter.data()[i], expected, kMostExcess * expected),
                       least);
  }
  return noise;
}

/// An event's height as in `tally`, at one place.
class EventProbe {
 public:
  EventProbe(const Ellipse& cell, const Plane::Extent& shape) {
    const auto reach = static_cast<Index>(kSurroundTo * cell.radius);
    for (Index down = -reach; down <= reach; ++down) {
      for (Index across = -reach; across <= reach; ++across) {
        const double away = to_double(down * down + across * across) / square(cell.radius);
        if (away > square(kSurroundTo) || (away > 1 && away <= square(kSurroundFrom))) continue;
        Part& part = away > 1 ? surround_ : inside_;
        const Index y = round_to_index(cell.center.y) + down;
        const Index x = round_to_index(cell.center.x) + across;
        ++part.area;
        if (y >= 0 && y < shape[0] && x >= 0 && x < shape[1]) part.pixels.add(0, y, x);
      }
    }
  }

  float height_in(const Plane& rise) const {
    return event_height(inside_.mean_in(rise), surround_.mean_in(rise));
  }

 private:
  struct Part {
    float mean_in(const Plane& rise) const {
      float sum = 0;
      for (const PixelRun& run : pixels.runs) {
        const float* row = &rise(run.y, 0);
        sum += std::reduce(row + run.left, row + run.right);
      }
      return sum / std::max(area, 1.0F);
    }

    Region pixels;
    float area = 0;  ///< with what lies beyond the frame
  };

  Part inside_, surround_;
};

}  // namespace

Events::Events(const BinnedMovie& movie, std::span<const Index> bins, double diameter,
               const Plane::Extent& corner, const Plane::Extent& size)
    : diameter_(diameter),
      // What the largest of so many normal values reaches, and a margin for the skew of shot noise.
      least_(
          std::sqrt(
              2 * std::log(4 * to_double(std::max<Index>(std::ssize(bins), 1) * size[0] * size[1]) /
                               square(diameter) +
                           2)) +
          1.3) {
  Runtime& runtime = movie.runtime();
  const auto empty = [&] {
    return Tallies{zero_plane(runtime, size), zero_plane(runtime, size), zero_plane(runtime, size),
                   zero_plane(runtime, size), zero_plane(runtime, movie.shape())};
  };
  const Tallies total = empty();
  const Index count = std::ssize(bins) < kFewestRises ? 0 : std::ssize(bins);
  runtime.workers().pipeline(ceil_div(count, kRisesAtOnce), [&](Index run) -> Workers::Step {
    const Tallies own = empty();
    for (const Index bin :
         bins.subspan(run * kRisesAtOnce, std::min(kRisesAtOnce, count - run * kRisesAtOnce)))
      tally(runtime, movie.rise(bin, own.seen.data()).sub(corner, size), diameter / 2, bin, own);
    return [&total, own] {
      simd::add_scaled(own.seen.data(), 1, own.seen.size(), total.seen.data());
      for (Index i = 0; i < own.heights.size(); ++i) {
        if (own.heights.data()[i] > total.heights.data()[i]) {
          total.heights.data()[i] = own.heights.data()[i];
          total.moments.data()[i] = own.moments.data()[i];
        }
        total.scatter.data()[i] += own.scatter.data()[i];
        total.grain.data()[i] += own.grain.data()[i];
      }
    };
  });
  heights_ = total.heights;
  moments_ = total.moments;
  noise_ = noise_of(runtime, total, total.seen.sub(corner, size), diameter / 2);
}

double Events::signal_to_noise(const Offset& place) const {
  return at(noise_, place) > 0 ? at(heights_, place) / at(noise_, place) : 0;
}

std::vector<Scored> Events::cells() const {
  // In diameters. Two peaks of one event are one cell if they are within the second.
  constexpr double kNearest = 0.45;
  constexpr double kSameCell = 0.9;
  std::vector<Scored> all;
  for (const Offset& place :
       summits_of(heights_, std::max<Index>(round_to_index(diameter_ / 6), 1),
                  [this](Index y, Index x) { return is_active({to_double(y), to_double(x)}); }))
    all.push_back({{place, diameter_ / 2}, height_at(place)});
  std::vector<Scored> kept;
  for (const Scored& each : spread_out(std::move(all), kNearest * diameter_)) {
    const Offset& own = each.ellipse.center;
    if (std::ranges::none_of(kept, [&](const Scored& other) {
          return std::abs(at(moments_, own) - at(moments_, other.ellipse.center)) <= 1 &&
                 distance_between(own, other.ellipse.center) < kSameCell * diameter_;
        }))
      kept.push_back({each.ellipse, signal_to_noise(own)});
  }
  return kept;
}

SizeVote size_of_events(const BinnedMovie& movie) {
  constexpr Index kSide = 256;
  constexpr std::size_t kMostRises = 128;
  constexpr std::size_t kStrongest = 12;
  std::vector<Index> bins = movie.rising_bins();
  if (bins.size() > kMostRises)
    bins = {bins.begin() + std::ssize(bins) / 2 - kMostRises / 2,
            bins.begin() + std::ssize(bins) / 2 + kMostRises / 2};
  const Plane::Extent size{std::min(movie.shape()[0], kSide), std::min(movie.shape()[1], kSide)};
  const Plane::Extent corner{(movie.shape()[0] - size[0]) / 2, (movie.shape()[1] - size[1]) / 2};
  // A disc of the cell's own size gathers the most light for its noise.
  std::vector<double> strengths;
  std::vector<Index> counts;
  for (const double diameter : kDiameters) {
    const Events events(movie, bins, diameter, corner, size);
    const std::vector<Scored> cells = events.cells();
    double strength = 0;
    for (const Scored& cell : std::span(cells).first(std::min(cells.size(), kStrongest)))
      strength += square(events.height_at(cell.ellipse.center) * diameter);
    strengths.push_back(std::sqrt(strength));
    counts.push_back(std::ssize(cells));
  }
  return {diameter_at_top(strengths),
          counts[std::ranges::max_element(strengths) - strengths.begin()]};
}

std::vector<EventPicture> event_pictures(const BinnedMovie& movie, const Events& events,
                                         std::span<const Ellipse> cells) {
  // Lesser rises may be a neighbour's.
  constexpr double kOwnEvent = 0.5;
  const std::vector<Index> bins = movie.rising_bins();
  std::vector<EventPicture> pictures;
  std::vector<EventProbe> probes;
  for (const Ellipse& cell : cells) {
    probes.emplace_back(cell, movie.shape());
    const auto reach = static_cast<Index>(kSurroundTo * cell.radius);
    const Index top = std::max<Index>(round_to_index(cell.center.y) - reach, 0);
    const Index left = std::max<Index>(round_to_index(cell.center.x) - reach, 0);
    pictures.push_back(
        {{to_double(top), to_double(left)},
         zero_plane(movie.runtime(),
                    {std::min(round_to_index(cell.center.y) + reach + 1, movie.shape()[0]) - top,
                     std::min(round_to_index(cell.center.x) + reach + 1, movie.shape()[1]) - left}),
         std::vector<float>(bins.size())});
  }
  movie.runtime().workers().pipeline(
      cells.empty() ? 0 : std::ssize(bins), [&](Index number) -> Workers::Step {
        const Plane rise = movie.rise(bins[number]);
        for (std::size_t i = 0; i < cells.size(); ++i)
          pictures[i].rises[number] = probes[i].height_in(rise);
        return [&, rise, number] {
          for (std::size_t i = 0; i < cells.size(); ++i) {
            const auto& [corner, values, rises] = pictures[i];
            const auto weight =
                static_cast<float>(rises[number] / events.height_at(cells[i].center));
            if (!(weight > kOwnEvent) || !events.is_active(cells[i].center)) continue;
            for_each_pair(
                rise.sub({round_to_index(corner.y), round_to_index(corner.x)}, values.shape()),
                values, [weight](float value, float& sum) { sum += weight * value; });
          }
        };
      });
  return pictures;
}

}  // namespace siffmount
