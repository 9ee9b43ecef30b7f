// The outline that ImageJ's Fit Spline makes of a polygon.
#pragma once

#include <vector>

namespace siffmount {

struct Vertex {
  double x, y;
};
using Outline = std::vector<Vertex>;

/// A periodic cubic spline through the knots, which are spaced by the square root of their
/// distances. It is sampled as ImageJ does: every other pixel, and at least a hundred times.
Outline closed_spline(const Outline& knots);

}  // namespace siffmount
