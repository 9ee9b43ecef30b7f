#include "analysis/cells/footprints.hpp"

#include "analysis/cells/by_activity.hpp"
#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

enum class Kind : std::uint8_t { active, ring, disc };

struct Candidate {
  Ellipse outline;
  Kind kind;
};

/// Rings are the surest sign of a cell's size, since dendrites are active and bright too.
double usual_diameter(const BinnedMovie& movie, const Plane& mean,
                      const std::vector<Scored>& discs) {
  constexpr double kWithoutEvidence = 12;
  std::vector<Ellipse> filled_cells(discs.size());
  std::ranges::transform(discs, filled_cells.begin(), &Scored::ellipse);
  const SizeVote rings = size_of_rings(movie.runtime(), mean, filled_cells);
  const SizeVote events = size_of_events(movie);
  const SizeVote filled = size_of_discs(discs);
  // A cell that is dark at rest looks like the nucleus of a larger one.
  const bool agrees = std::abs(std::log(rings.diameter / events.diameter)) < 0.3;
  if (rings.cells > filled.cells && (agrees ? 2 : 1) * rings.cells >= events.cells)
    return rings.diameter;
  if (events.cells > 0 && 3 * events.cells >= filled.cells) return events.diameter;
  return filled.cells > 0 ? filled.diameter : kWithoutEvidence;
}

std::vector<Ellipse> outlines_of(const std::vector<Candidate>& candidates) {
  std::vector<Ellipse> all;
  all.reserve(candidates.size());
  for (const Candidate& each : candidates) all.push_back(each.outline);
  return all;
}

/// The ellipse along which the picture of its events falls most steeply.
Ellipse fitted_to(const Plane& picture, const Offset& corner, const Ellipse& start) {
  Scored best{start, 0};
  for (int place = 0; place < 9; ++place) {
    const int down = place / 3 - 1;
    const double step = start.radius / 8;
    const Ellipse circle{{start.center.y - corner.y + step * down,
                          start.center.x - corner.x + step * (place % 3 - 1)},
                         start.radius};
    const Scored own = best_ellipse(circle, [&](const Ellipse& tried) {
      const auto sum = [&](double distance) {
        const Ellipse::Spokes values = tried.sample(picture, distance);
        return std::accumulate(values.begin(), values.end(), 0.0);
      };
      return sum(0.8) - sum(1.2);
    });
    if (own.score <= best.score) continue;
    best = own;
    best.ellipse.center = {own.ellipse.center.y + corner.y, own.ellipse.center.x + corner.x};
  }
  return best.ellipse;
}

/// A nucleus counts for little. Where events were seen well, their picture takes over.
Region footprint_of(const Candidate& cell, const Plane& picture, const Offset& corner,
                    double signal_to_noise, Index z, const Plane::Extent& shape) {
  constexpr double kNucleus = 0.5;
  constexpr float kNucleusWeight = 0.3F;
  constexpr double kEqualTrust = 12;
  constexpr float kLeastWeight = 0.05F;
  Region footprint;
  std::vector<float> seen;
  for_each_near(cell.outline, 1, shape, [&](Index y, Index x, double distance) {
    footprint.add(z, y, x);
    footprint.weights.push_back(cell.kind == Kind::ring && distance < kNucleus ? kNucleusWeight
                                                                               : 1);
    const Index row = std::clamp<Index>(y - round_to_index(corner.y), 0, picture.shape(0) - 1);
    seen.push_back(
        picture(row, std::clamp<Index>(x - round_to_index(corner.x), 0, picture.shape(1) - 1)));
  });
  const float bright = quantile_of(seen, 0.85);
  if (cell.kind != Kind::active || !(bright > 0)) return footprint;
  const auto trust = static_cast<float>(1 / (1 + square(kEqualTrust / signal_to_noise)));
  for (std::size_t i = 0; i < seen.size(); ++i)
    footprint.weights[i] =
        std::lerp(footprint.weights[i], std::clamp(seen[i] / bright, kLeastWeight, 1.0F), trust);
  return footprint;
}

/// A pixel that cells share belongs to the nearest, and counts for less in each one's trace.
void share_out(Runtime& runtime, const std::vector<Candidate>& candidates, Index z,
               const Plane::Extent& shape, std::vector<FoundCell>& cells) {
  const Plane nearest = zero_plane(runtime, shape);
  const Plane totals = zero_plane(runtime, shape);
  const auto for_each_pixel = [&](auto visit) {
    for (std::size_t i = 0; i < cells.size(); ++i) {
      float* weight = cells[i].footprint.weights.data();
      for_each_near(candidates[i].outline, 1, shape, [&](Index y, Index x, double distance) {
        visit(cells[i], y, x, static_cast<float>(2 - distance), *weight++);
      });
    }
  };
  for_each_pixel([&](FoundCell&, Index y, Index x, float nearness, float weight) {
    nearest(y, x) = std::max(nearest(y, x), nearness);
    totals(y, x) += weight;
  });
  for_each_pixel([&](FoundCell& cell, Index y, Index x, float nearness, float& weight) {
    if (nearness == nearest(y, x)) {
      cell.own.add(z, y, x);
      nearest(y, x) = 0;
    }
    weight *= square(weight / totals(y, x));
  });
}

}  // namespace

std::vector<FoundCell> find_by_shape_and_activity(const MaskedFrames& frames, Index z,
                                                  const CellSettings& settings) {
  const BinnedMovie movie(frames, z);
  Runtime& runtime = movie.runtime();
  const Plane mean = without_dark_rim(runtime, movie.mean());
  std::vector<Scored> discs = find_discs(runtime, mean);
  const double diameter =
      settings.diameter ? *settings.diameter : usual_diameter(movie, mean, discs);
  const Events events(movie, movie.rising_bins(), diameter, {}, movie.shape());

  std::vector<Candidate> candidates;
  const auto take = [&](const std::vector<Scored>& found, Kind kind) {
    for (const Scored& each : found) candidates.push_back({each.ellipse, kind});
  };
  take(events.cells(), Kind::active);
  constexpr Index kPopulation = 8;
  if (const SizeVote filled = size_of_discs(discs);
      filled.cells >= kPopulation && std::abs(std::log(filled.diameter / diameter)) < 0.3)
    discs = find_discs(runtime, mean, filled.diameter);
  // A filled cell is often one that is swollen, so the range is wider upwards.
  std::erase_if(discs, [&](const Scored& disc) {
    return 2 * disc.ellipse.radius < 0.65 * diameter || 2 * disc.ellipse.radius > 2 * diameter;
  });
  take(spread_out(std::move(discs), 0.75 * diameter, outlines_of(candidates)), Kind::disc);
  take(find_rings(runtime, mean, diameter, outlines_of(candidates)), Kind::ring);

  std::vector<EventPicture> pictures = event_pictures(movie, events, outlines_of(candidates));
  std::vector<FoundCell> cells(candidates.size());
  runtime.workers().parallel_for(std::ssize(cells), [&](Index i) {
    constexpr double kGrain = 0.8;
    Candidate& cell = candidates[i];
    const Offset place = cell.outline.center;
    const Plane picture = blurred(runtime, pictures[i].values, {kGrain, kGrain});
    if (cell.kind == Kind::active)
      cell.outline = fitted_to(picture, pictures[i].corner, cell.outline);
    cells[i] = {{},
                footprint_of(cell, picture, pictures[i].corner, events.signal_to_noise(place), z,
                             movie.shape()),
                events.signal_to_noise(place),
                events.is_active(place),
                std::move(pictures[i].rises)};
  });
  share_out(runtime, candidates, z, movie.shape(), cells);
  std::erase_if(cells, [&](const FoundCell& cell) {
    return cell.own.area() <
               std::min<Index>(settings.min_area, round_to_index(square(diameter) / 3)) ||
           cell.own.runs.empty() ||
           (settings.has_contrast_setting &&
            (cell.own.area() < settings.min_area || cell.own.area() > settings.max_area));
  });
  std::ranges::sort(cells, {}, [](const FoundCell& cell) {
    return std::pair(cell.own.runs.front().y, cell.own.runs.front().left);
  });
  return cells;
}

}  // namespace siffmount
