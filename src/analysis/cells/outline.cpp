#include "analysis/cells/outline.hpp"

#include <complex>
#include <map>
#include <numbers>

#include "volume/vector_kernels.hpp"

namespace siffmount {

double Ellipse::distance_of(double y, double x) const {
  const std::complex<double> turned =
      std::complex(x - center.x, y - center.y) * std::polar(1.0, -angle);
  return std::hypot(turned.real() / stretch, turned.imag() * stretch) / radius;
}

Ellipse::Spokes Ellipse::sample(const Plane& image, double distance) const {
  static const auto kDirections = [] {
    std::array<Spokes, 2> all{};
    for (std::size_t i = 0; i < kSpokes; ++i) {
      const double turned = 2 * std::numbers::pi * static_cast<double>(i) / kSpokes;
      all[0].at(i) = static_cast<float>(std::cos(turned));
      all[1].at(i) = static_cast<float>(std::sin(turned));
    }
    return all;
  }();
  const auto [height, width] = image.shape();
  const std::complex<double> turn = std::polar(distance * radius, angle);
  const std::complex<float> along(turn * stretch);
  const std::complex<float> across(turn / stretch);
  const auto middle_y = static_cast<float>(center.y);
  const auto middle_x = static_cast<float>(center.x);
  const auto bottom = static_cast<float>(height - 1);
  const auto side = static_cast<float>(width - 1);
  Spokes downs{};
  Spokes rights{};
  std::array<std::int32_t, kSpokes> rows{};
  std::array<std::int32_t, kSpokes> columns{};
  for (std::size_t i = 0; i < kSpokes; ++i) {
    downs[i] = middle_y + kDirections[0][i] * along.imag() + kDirections[1][i] * across.real();
    rights[i] = middle_x + kDirections[0][i] * along.real() - kDirections[1][i] * across.imag();
    rows[i] = static_cast<std::int32_t>(downs[i]);
    columns[i] = static_cast<std::int32_t>(rights[i]);
  }
  Spokes values{};
  for (std::size_t i = 0; i < kSpokes; ++i) {
    if (downs[i] < 0 || rights[i] < 0 || downs[i] >= bottom || rights[i] >= side) continue;
    const float down = downs[i] - static_cast<float>(rows[i]);
    const float right = rights[i] - static_cast<float>(columns[i]);
    const float* upper = image.data() + rows[i] * width + columns[i];
    const float* lower = upper + width;
    const float above = upper[0] + (upper[1] - upper[0]) * right;
    values[i] = above + (lower[0] + (lower[1] - lower[0]) * right - above) * down;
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

DiscMeans::DiscMeans(Runtime& runtime, const Plane& image, double largest)
    : runtime_(runtime),
      margin_(static_cast<Index>(largest) + 1),
      running_(zero_plane(runtime, {image.shape(0) + 1, image.shape(1) + 2 * margin_})) {
  for (Index y = 0; y < image.shape(0); ++y) {
    const std::array<simd::Term, 2> terms{{{&running_(y, margin_), 1}, {&image(y, 0), 1}}};
    simd::weighted_sum(terms, image.shape(1), &running_(y + 1, margin_));
  }
}

Plane DiscMeans::between(double inner, double outer) const {
  if (outer > to_double(margin_)) throw std::logic_error("a disc is larger than was promised");
  struct Chord {
    Index across, half;
    float sign;
  };
  std::vector<Chord> chords;
  float count = 0;
  for (const auto& [radius, sign] : {std::pair(outer, 1.0F), std::pair(inner, -1.0F)}) {
    const auto reach = static_cast<Index>(std::floor(radius));
    for (Index across = -reach; across <= reach; ++across) {
      const auto half = static_cast<Index>(std::sqrt(radius * radius - to_double(across * across)));
      chords.push_back({across, half, sign});
      count += sign * static_cast<float>(2 * half + 1);
    }
  }
  const Index height = running_.shape(0) - 1;
  const Index width = running_.shape(1) - 2 * margin_;
  const float share = 1 / std::max(count, 1.0F);
  Plane means = allocate_volume<float, 2>(runtime_, {height, width});
  std::vector<simd::Term> terms(2 * chords.size());
  for (Index y = 0; y < height; ++y) {
    auto term = terms.begin();
    for (const auto& [across, half, sign] : chords) {
      *term++ = {&running_(std::min(y + half + 1, height), margin_ + across), sign};
      *term++ = {&running_(std::max<Index>(y - half, 0), margin_ + across), -sign};
    }
    simd::weighted_sum(terms, width, &means(y, 0));
    for (float& sum : std::span(&means(y, 0), width)) sum *= share;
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
