// Elliptical outlines of cells, and the filters that find where to try one.
#pragma once

#include "analysis/planes.hpp"

namespace siffmount {

struct Ellipse {
  static constexpr std::size_t kSpokes = 16;
  using Spokes = std::array<float, kSpokes>;

  /// 0 at the centre, and 1 on the outline.
  double distance_of(double y, double x) const;
  /// A packed image at evenly spread angles, at that distance. It is 0 outside the image.
  Spokes sample(const Plane& image, double distance) const;
  /// No point of the outline is farther from the centre.
  double reach() const { return radius * stretch; }

  Offset center;
  double radius = 1;   ///< of a circle with the same area
  double stretch = 1;  ///< the long half-axis over that radius
  double angle = 0;
};

/// Calls `visit(y, x, distance)` for the pixels of an image within `most` of an ellipse's centre.
template <class Visit>
void for_each_near(const Ellipse& ellipse, double most, const Plane::Extent& shape, Visit visit) {
  const double reach = most * ellipse.reach();
  for (Index y = std::max<Index>(round_to_index(ellipse.center.y - reach), 0);
       y <= std::min(round_to_index(ellipse.center.y + reach), shape[0] - 1); ++y) {
    for (Index x = std::max<Index>(round_to_index(ellipse.center.x - reach), 0);
         x <= std::min(round_to_index(ellipse.center.x + reach), shape[1] - 1); ++x) {
      const double distance = ellipse.distance_of(to_double(y), to_double(x));
      if (distance <= most) visit(y, x, distance);
    }
  }
}

struct Scored {
  Ellipse ellipse;
  double score = 0;
};

/// The best of some sizes, stretches and angles near a circle. Plain shapes are preferred.
Scored best_ellipse(const Ellipse& circle, const std::function<double(const Ellipse&)>& score);

/// From the best down, those whose centres lie at least `apart` from all before them and in
/// `taken`.
std::vector<Scored> spread_out(std::vector<Scored> all, double apart,
                               std::span<const Ellipse> taken = {});

/// Means over discs and rings about each pixel, with zeros beyond the edges.
class DiscMeans {
 public:
  /// No radius may exceed `largest`.
  DiscMeans(Runtime& runtime, const Plane& image, double largest);

  Plane within(double radius) const { return between(-1, radius); }
  Plane between(double inner, double outer) const;

 private:
  Runtime& runtime_;
  Index margin_;
  Plane running_;  ///< down each column, the sum of all pixels before a place; 0 in the margins
};

/// Pixels that are high, and that no other within `reach` along each axis exceeds, in raster order.
std::vector<Offset> summits_of(const Plane& image, Index reach,
                               const std::function<bool(Index, Index)>& is_high);

inline double distance_between(const Offset& a, const Offset& b) {
  return std::hypot(a.y - b.y, a.x - b.x);
}

}  // namespace siffmount
