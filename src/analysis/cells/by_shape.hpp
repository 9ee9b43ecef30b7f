// Finds cells in a mean picture: rings round a dark nucleus, and filled discs.
#pragma once

#include "analysis/cells/outline.hpp"

namespace siffmount {

/// The diameters that are tried, in pixels.
inline constexpr std::array kDiameters{6.0, 7.4, 9.0, 11.1, 13.6, 16.6, 20.4, 25.0};

/// A diameter, and how many cells speak for it.
struct SizeVote {
  double diameter = 0;
  Index cells = 0;
};

/// Blanking, and registration elsewhere, leave dark edges, beside which all tissue looks bright.
Plane without_dark_rim(Runtime& runtime, const Plane& mean);

/// The diameter at the top of a measure that has a value for each of `kDiameters`.
double diameter_at_top(std::span<const double> measure);

/// As many as stand out from chance, which the picture's negative shows. None lies on a cell in
/// `taken`.
std::vector<Scored> find_rings(Runtime& runtime, const Plane& mean, double diameter,
                               std::span<const Ellipse> taken);
SizeVote size_of_rings(Runtime& runtime, const Plane& whole, std::span<const Ellipse> taken);

/// Of any size, and far brighter than the tissue's own grain. Less will do at a diameter that is
/// `expected`, because others like it were plain.
std::vector<Scored> find_discs(Runtime& runtime, const Plane& mean,
                               std::optional<double> expected = {});
SizeVote size_of_discs(std::vector<Scored> discs);

}  // namespace siffmount
