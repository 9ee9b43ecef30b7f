#include "analysis/cells/outline.hpp"

#include <complex>
#include <map>
#include <numbers>

#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

float interpolated(const Plane& image, double y, double x) {
  if (y < 0 || x < 0 || y >= to_double(image.shape(0) - 1) || x >= to_double(image.shape(1) - 1))
    return 0;
  const auto row = static_cast<Index>(y);
  const auto column = static_cast<Index>(x);
  const auto down = static_cast<float>(y - to_double(row));
  const auto right = static_cast<float>(x - to_double(column));
  const float* upper = &image(row, column);
  const float* lower = upper + image.shape(1);
  const float above = upper[0] + (upper[1] - upper[0]) * right;
  return above + (lower[0] + (lower[1] - lower[0]) * right - above) * down;
}

}  // namespace

double Ellipse::distance_of(double y, double x) const {
  const std::complex<double> turned =
      std::complex(x - center.x, y - center.y) * std::polar(1.0, -angle);
  return std::hypot(turned.real() / stretch, turned.imag() * stretch) / radius;
}

Ellipse::Spokes Ellipse::sample(const Plane& image, double distance) const {
  static const auto kDirections = [] {
    std::array<std::complex<double>, kSpokes> all;
    for (std::size_t i = 0; i < kSpokes; ++i)
      all.at(i) = std::polar(1.0, 2 * std::numbers::pi * static_cast<double>(i) / kSpokes);
    return all;
  }();
  const std::complex<double> turn = std::polar(distance * radius, angle);
  Spokes values{};
  for (std::size_t i = 0; i < kSpokes; ++i) {
    const double along = kDirections[i].real() * stretch;
    const double across = kDirections[i].imag() / stretch;
    values[i] = interpolated(image, center.y + along * turn.imag() + across * turn.real(),
                             center.x + along * turn.real() - across * turn.imag());
  }
  return values;
}

Scored best_ellipse(const Ellipse& circle, const std::function<double(const Ellipse&)>& score) {
  constexpr int kAngles = 6;
  // A shape with more freedom fits noise better, and must make up for that.
  constexpr double kCostOfStretch = 0.25;
  constexpr double kCostOfSize = 0.3;
  Scored best{circle, -std::numeric_limits<double>::infinity()};
  for (const double size : {1.0, 0.82, 1.22}) {
    for (const double stretch : {1.0, 1.2, 1.42}) {
      for (int step = 0; step < (stretch == 1 ? 1 : kAngles); ++step) {
        const Ellipse tried{circle.center, circle.radius * size, stretch,
                            std::numbers::pi * step / kAngles};
        const double own = score(tried) * (1 - kCostOfStretch * (stretch - 1) -
                                           kCostOfSize * std::abs(std::log(size)));
        if (own > best.score) best = {tried, own};
      }
    }
  }
  return best;
}

std::vector<Scored> spread_out(std::vector<Scored> all, double apart,
                               std::span<const Ellipse> taken) {
  std::ranges::stable_sort(all, std::greater{}, &Scored::score);
  std::multimap<double, double> centers;
  for (const Ellipse& ellipse : taken) centers.emplace(ellipse.center.y, ellipse.center.x);
  std::vector<Scored> kept;
  for (const Scored& each : all) {
    const Offset& own = each.ellipse.center;
    if (std::any_of(centers.lower_bound(own.y - apart), centers.upper_bound(own.y + apart),
                    [&](const auto& other) {
                      return distance_between(own, {other.first, other.second}) < apart;
                    }))
      continue;
    centers.emplace(own.y, own.x);
    kept.push_back(each);
  }
  return kept;
}

DiscMeans::DiscMeans(Runtime& runtime, const Plane& image)
    : runtime_(runtime),
      running_(allocate_volume<float, 2>(runtime, {image.shape(0), image.shape(1) + 1})) {
  for (Index y = 0; y < image.shape(0); ++y) {
    running_(y, 0) = 0;
    std::partial_sum(&image(y, 0), &image(y, 0) + image.shape(1), &running_(y, 1));
  }
}

double DiscMeans::add_row(Index y, double radius, float sign, float* sums) const {
  const Index width = running_.shape(1) - 1;
  const auto reach = static_cast<Index>(std::floor(radius));
  double count = 0;
  for (Index down = -reach; down <= reach; ++down) {
    const auto half = static_cast<Index>(std::sqrt(radius * radius - to_double(down * down)));
    count += to_double(2 * half + 1);
    if (y + down < 0 || y + down >= running_.shape(0)) continue;
    const float* row = &running_(y + down, 0);
    const Index inside = std::max<Index>(width - half, 0);
    if (inside > 0) {
      simd::add_scaled(row + half + 1, sign, inside, sums);
      simd::add_scaled(row, -sign, inside, sums + half);
    }
    for (Index x = inside; x < width; ++x) sums[x] += sign * row[width];
  }
  return count;
}

Plane DiscMeans::between(double inner, double outer) const {
  Plane means = zero_plane(runtime_, {running_.shape(0), running_.shape(1) - 1});
  for (Index y = 0; y < means.shape(0); ++y) {
    double count = add_row(y, outer, 1, &means(y, 0));
    count -= add_row(y, inner, -1, &means(y, 0));
    const auto share = static_cast<float>(1 / std::max(count, 1.0));
    for (float& sum : std::span(&means(y, 0), means.shape(1))) sum *= share;
  }
  return means;
}

std::vector<Offset> summits_of(const Plane& image, Index reach,
                               const std::function<bool(Index, Index)>& is_high) {
  const auto is_summit = [&](Index y, Index x, Index within) {
    for (Index row = std::max<Index>(y - within, 0);
         row <= std::min(y + within, image.shape(0) - 1); ++row) {
      for (Index column = std::max<Index>(x - within, 0);
           column <= std::min(x + within, image.shape(1) - 1); ++column) {
        if (image(row, column) > image(y, x)) return false;
      }
    }
    return true;
  };
  std::vector<Offset> found;
  for (Index y = 0; y < image.shape(0); ++y) {
    for (Index x = 0; x < image.shape(1); ++x) {
      if (is_high(y, x) && is_summit(y, x, 1) && is_summit(y, x, reach))
        found.push_back({to_double(y), to_double(x)});
    }
  }
  return found;
}

}  // namespace siffmount
