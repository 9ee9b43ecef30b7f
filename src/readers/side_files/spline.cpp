#include "readers/side_files/spline.hpp"

#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kFewestSamples = 100;
constexpr Index kMostSamples = 100'000;
/// Between knots that coincide.
constexpr double kLeastSpacing = 1e-3;
/// Each sweep at least halves the error.
constexpr int kSweeps = 50;

/// The second derivative at each knot. `spacings[i]` follows knot `i`.
std::vector<double> curvatures(const Outline& knots, double Vertex::* axis,
                               const std::vector<double>& spacings) {
  const Index count = std::ssize(knots);
  std::vector<double> bends(count);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (Index i = 0; i < count; ++i) {
      const Index before = wrapped(i - 1, count);
      const Index after = wrapped(i + 1, count);
      const double turn = (knots[after].*axis - knots[i].*axis) / spacings[i] -
                          (knots[i].*axis - knots[before].*axis) / spacings[before];
      bends[i] = (6 * turn - spacings[before] * bends[before] - spacings[i] * bends[after]) /
                 (2 * (spacings[before] + spacings[i]));
    }
  }
  return bends;
}

}  // namespace

Outline closed_spline(const Outline& knots) {
  const Index count = std::ssize(knots);
  if (count < 3) return knots;
  std::vector<double> spacings;
  double length = 0;
  for (Index i = 0; i < count; ++i) {
    const Vertex& next = knots[wrapped(i + 1, count)];
    const double distance = std::hypot(next.x - knots[i].x, next.y - knots[i].y);
    length += distance;
    spacings.push_back(std::max(std::sqrt(distance), kLeastSpacing));
  }
  const Index samples = std::clamp(static_cast<Index>(length / 2), kFewestSamples, kMostSamples);
  const double step =
      std::accumulate(spacings.begin(), spacings.end(), 0.0) / to_double(samples - 1);
  Outline outline(samples);
  for (const auto axis : {&Vertex::x, &Vertex::y}) {
    const std::vector<double> bends = curvatures(knots, axis, spacings);
    Index knot = 0;
    double past_knot = 0;
    for (Vertex& sample : outline) {
      while (past_knot > spacings[knot] && knot + 1 < count) past_knot -= spacings[knot++];
      const Index next = wrapped(knot + 1, count);
      const double to = past_knot / spacings[knot];
      const double from = 1 - to;
      sample.*axis =
          from * (knots[knot].*axis) + to * (knots[next].*axis) +
          ((from * from * from - from) * bends[knot] + (to * to * to - to) * bends[next]) *
              spacings[knot] * spacings[knot] / 6;
      past_knot += step;
    }
  }
  return outline;
}

}  // namespace siffmount
