#include "analysis/cells/linking.hpp"

#include "analysis/cells/outline.hpp"

namespace siffmount {
namespace {

/// In µm. Where the planes are farther apart, only their activity can show that cells are one.
constexpr double kThickestCell = 15;
constexpr double kLeastCorrelation = 0.3;

double correlation_of(const std::vector<float>& a, const std::vector<float>& b) {
  const auto count = static_cast<double>(a.size());
  const auto covariance = [count](const std::vector<float>& x, const std::vector<float>& y) {
    return std::inner_product(x.begin(), x.end(), y.begin(), 0.0) -
           std::accumulate(x.begin(), x.end(), 0.0) * std::accumulate(y.begin(), y.end(), 0.0) /
               count;
  };
  return covariance(a, b) / std::sqrt(covariance(a, a) * covariance(b, b));
}

}  // namespace

std::vector<std::optional<std::size_t>> same_cells(const std::vector<FoundCell>& cells,
                                                   const std::vector<FoundCell>& before,
                                                   std::optional<double> step) {
  struct Pair {
    double distance;
    std::size_t own, other;
  };
  std::vector<Pair> pairs;
  std::vector<std::array<double, 2>> centers;
  centers.reserve(before.size());
  for (const FoundCell& cell : before) centers.push_back(cell.own.centroid());
  for (std::size_t own = 0; own < cells.size(); ++own) {
    const auto [y, x] = cells[own].own.centroid();
    const double radius = std::sqrt(to_double(cells[own].own.area()) / 3);
    for (std::size_t other = 0; other < before.size(); ++other) {
      const double distance = distance_between({y, x}, {centers[other][0], centers[other][1]});
      if (distance > radius) continue;
      if (cells[own].is_active || before[other].is_active
              ? correlation_of(cells[own].rises, before[other].rises) > kLeastCorrelation
              : std::abs(step.value_or(0)) <= kThickestCell && distance < 0.7 * radius)
        pairs.push_back({distance, own, other});
    }
  }
  std::ranges::stable_sort(pairs, {}, &Pair::distance);
  std::vector<std::optional<std::size_t>> links(cells.size());
  std::vector<bool> is_taken(before.size());
  for (const Pair& pair : pairs) {
    if (links[pair.own] || is_taken[pair.other]) continue;
    links[pair.own] = pair.other;
    is_taken[pair.other] = true;
  }
  return links;
}

}  // namespace siffmount
