#include "view/demo/specimen.hpp"

#include "siffmount/lines.hpp"
#include "stack/frames.hpp"

namespace siffmount {

Specimen::Specimen(Index side, unsigned seed) : side_(side), random_(seed) {
  std::uniform_real_distribution<double> unit;
  while (std::ssize(cells_) < side * side / 500) {
    const Cell cell{unit(random_) * to_double(side), unit(random_) * to_double(side),
                    3 + 4 * unit(random_), 0};
    if (std::ranges::none_of(cells_, [&](const Cell& other) {
          return std::hypot(other.y - cell.y, other.x - cell.x) < 10;
        }))
      cells_.push_back(cell);
  }
}

Volume<std::uint16_t, 2> Specimen::scan(double dy, double dx, double brightness) {
  constexpr double kRadius = 4;
  const Volume<double, 2> light({side_, side_});
  fill(light, 1);
  for (Cell& cell : cells_) {
    cell.activity = 0.85 * cell.activity + (std::bernoulli_distribution(0.03)(random_) ? 1.5 : 0);
    const auto near = [this](double center) {
      return std::pair(std::max<Index>(round_to_index(center) - 6, 0),
                       std::min(round_to_index(center) + 7, side_));
    };
    for (auto [y, bottom] = near(cell.y + dy); y < bottom; ++y) {
      for (auto [x, right] = near(cell.x + dx); x < right; ++x) {
        light(y, x) +=
            cell.rest * (1 + cell.activity) *
            std::clamp(
                kRadius + 0.5 - std::hypot(to_double(y) - cell.y - dy, to_double(x) - cell.x - dx),
                0.0, 1.0);
      }
    }
  }
  Volume<std::uint16_t, 2> counts({side_, side_});
  for_each_pair(light, counts, [&](double mean, std::uint16_t& count) {
    count = std::poisson_distribution<std::uint16_t>(mean * brightness)(random_);
  });
  return counts;
}

}  // namespace siffmount
