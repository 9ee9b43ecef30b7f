#include "view/demo/specimen.hpp"

#include "siffmount/lines.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kGrains = 61;
constexpr double kGrainPixels = 2.5;
constexpr double kNucleus = 0.55;

/// 1 inside, falling to 0 across a soft edge.
double within(double distance, double edge) {
  return std::clamp(0.5 + 4 * (edge - distance), 0.0, 1.0);
}

}  // namespace

Specimen::Specimen(Index side, unsigned seed)
    : side_(side), random_(seed), grain_({kGrains, kGrains}), vessel_phase_(seed) {
  std::uniform_real_distribution<double> unit;
  for (double& value : std::span(grain_.data(), grain_.size())) value = 0.5 + unit(random_);
  while (std::ssize(cells_) < side * side / 600) {
    const Cell cell{to_double(side) * (0.05 + 0.9 * unit(random_)),
                    to_double(side) * (0.05 + 0.9 * unit(random_)),
                    5 + 1.5 * unit(random_),
                    1.5 + 1.5 * unit(random_),
                    0,
                    unit(random_) < 0.4};
    if (std::ranges::none_of(
            cells_, [&](const Cell& other) { return other.distance(cell.y, cell.x) < 2.3; }))
      cells_.push_back(cell);
  }
}

double Specimen::neuropil_at(double y, double x) const {
  const auto top = static_cast<Index>(std::floor(y / kGrainPixels));
  const auto left = static_cast<Index>(std::floor(x / kGrainPixels));
  const auto along = [&](Index row) {
    return std::lerp(grain_(wrapped(row, kGrains), wrapped(left, kGrains)),
                     grain_(wrapped(row, kGrains), wrapped(left + 1, kGrains)),
                     x / kGrainPixels - to_double(left));
  };
  const double from_vessel =
      x - 0.3 * to_double(side_) - 0.4 * y - 7 * std::sin(y / 20 + vessel_phase_);
  return std::lerp(along(top), along(top + 1), y / kGrainPixels - to_double(top)) *
         (1 - 0.7 / (1 + std::pow(from_vessel / 3, 4)));
}

Specimen::Scan Specimen::scan(double dy, double dx, double brightness) {
  const Volume<double, 2> green({side_, side_});
  const Volume<double, 2> red({side_, side_});
  for (Index y = 0; y < side_; ++y) {
    for (Index x = 0; x < side_; ++x) {
      green(y, x) = neuropil_at(to_double(y) - dy, to_double(x) - dx);
      red(y, x) = 0.2 * green(y, x);
    }
  }
  for (Cell& cell : cells_) {
    cell.activity = 0.85 * cell.activity + (std::bernoulli_distribution(0.03)(random_) ? 1.5 : 0);
    const auto near = [&](double center) {
      return std::pair(std::max<Index>(round_to_index(center - 1.3 * cell.radius), 0),
                       std::min(round_to_index(center + 1.3 * cell.radius) + 1, side_));
    };
    for (auto [y, bottom] = near(cell.y + dy); y < bottom; ++y) {
      for (auto [x, right] = near(cell.x + dx); x < right; ++x) {
        const double distance = cell.distance(to_double(y) - dy, to_double(x) - dx);
        const double own = cell.rest * (1 + cell.activity) * (1 - 0.8 * within(distance, kNucleus));
        green(y, x) = std::lerp(green(y, x), own, within(distance, 1));
        if (cell.is_marked) red(y, x) += 3 * within(distance, kNucleus);
      }
    }
  }
  const auto photons = [&](const Volume<double, 2>& light) {
    Volume<std::uint16_t, 2> counts({side_, side_});
    for_each_pair(light, counts, [&](double mean, std::uint16_t& count) {
      count = std::poisson_distribution<std::uint16_t>(mean * brightness)(random_);
    });
    return counts;
  };
  return {photons(green), photons(red)};
}

}  // namespace siffmount
