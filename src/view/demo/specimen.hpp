// Simulated tissue for the demo.
#pragma once

#include <cmath>
#include <random>
#include <vector>

#include "siffmount/volume.hpp"

namespace siffmount {

/// One plane of cortex in a brain that moves: cells with a calcium indicator around a dark nucleus,
/// in neuropil that a vessel crosses. Some nuclei carry a red marker.
class Specimen {
 public:
  Specimen(Index side, unsigned seed);

  struct Scan {
    Volume<std::uint16_t, 2> green, red;  ///< photons
  };
  /// The next timepoint, with the brain moved by (dy, dx).
  Scan scan(double dy, double dx, double brightness);

 private:
  struct Cell {
    /// In radii.
    double distance(double row, double column) const {
      return std::hypot(row - y, column - x) / radius;
    }

    double y, x, radius, rest, activity;
    bool is_marked;
  };

  double neuropil_at(double y, double x) const;

  Index side_;
  std::mt19937 random_;
  std::vector<Cell> cells_;
  Volume<double, 2> grain_;  ///< it repeats
  double vessel_phase_;
};

}  // namespace siffmount
