#include <gtest/gtest.h>

#include "analysis/cells/outline.hpp"
#include "analysis/fluctuation.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

double scattered_value(const Position& at) {
  return to_double(static_cast<Index>(Key{}.with(at.t, at.y, at.x).low % 50) + at.t % 7 * at.y);
}

double mean_in_ring(const Plane& image, Index y, Index x, double inner, double outer) {
  const auto reach = static_cast<Index>(outer);
  double sum = 0;
  double count = 0;
  for (Index row = y - reach; row <= y + reach; ++row) {
    for (Index column = x - reach; column <= x + reach; ++column) {
      const double away = std::hypot(to_double(row - y), to_double(column - x));
      if (away <= inner || away > outer) continue;
      ++count;
      if (row >= 0 && row < image.shape(0) && column >= 0 && column < image.shape(1))
        sum += image(row, column);
    }
  }
  return sum / count;
}

TEST(DiscMeans, AreThePlainMeansUpToTheEdges) {
  Runtime runtime;
  const Plane image = zero_plane(runtime, {9, 75});
  for (Index i = 0; i < image.size(); ++i)
    image.data()[i] = static_cast<float>(scattered_value({.x = i}));
  const DiscMeans means(runtime, image, 11.5);
  for (const auto& [inner, outer] : {std::pair(-1.0, 2.5), {3.2, 5.1}, {6.1, 11.5}}) {
    const Plane found = means.between(inner, outer);
    for (Index i = 0; i < image.size(); ++i)
      ASSERT_NEAR(found.data()[i], mean_in_ring(image, i / 75, i % 75, inner, outer), 1e-4);
  }
}

/// Less their mean, for the timepoints that are not multiples of 5.
std::vector<double> centered_series(Index y, Index x, Index count) {
  std::vector<double> values;
  for (Index t = 0; t < count; ++t) {
    if (t % 5 != 0) values.push_back(scattered_value({t, 0, 0, y, x}));
  }
  const double mean = std::reduce(values.begin(), values.end()) / to_double(std::ssize(values));
  for (double& value : values) value -= mean;
  return values;
}

TEST(Fluctuation, IsTheTextbookValueInEveryRow) {
  constexpr Shape kShape{45, 1, 1, 19, 300};
  constexpr Index kColumn = 7;
  Runtime runtime;
  const StackPtr skipped = stack_of(runtime, kShape, PixelType::uint8,
                                    [](const Position& at) { return at.t % 5 == 0 ? 1 : 0; });
  const Volume<float, 3> found = all_projections(
      *stack_of(runtime, kShape, PixelType::int16, scattered_value), skipped.get(), {}, true);
  const auto dot = [](const std::vector<double>& a, const std::vector<double>& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  for (Index y = 0; y < kShape.y; ++y) {
    const std::vector<double> own = centered_series(y, kColumn, kShape.t);
    double sum = -1;  // the loop meets the pixel itself
    double neighbors = -1;
    for (Index row = std::max<Index>(y - 1, 0); row < std::min(y + 2, kShape.y); ++row) {
      for (Index column = kColumn - 1; column <= kColumn + 1; ++column, ++neighbors) {
        const std::vector<double> other = centered_series(row, column, kShape.t);
        sum += dot(own, other) / std::sqrt(dot(own, own) * dot(other, other));
      }
    }
    EXPECT_NEAR(found(2, y, kColumn), std::sqrt(dot(own, own) / to_double(std::ssize(own))), 1e-4);
    EXPECT_NEAR(found(3, y, kColumn), sum / neighbors, 1e-6) << y;
  }
}

}  // namespace
}  // namespace siffmount
