// Simulated tissue for the demo.
#pragma once

#include <random>
#include <vector>

#include "siffmount/volume.hpp"

namespace siffmount {

/// A simulated plane of tissue: round cells that fire now and then, in a brain that moves.
class Specimen {
 public:
  Specimen(Index side, unsigned seed);

  /// Photons in each pixel at the next timepoint, with the brain moved by (dy, dx).
  Volume<std::uint16_t, 2> scan(double dy, double dx, double brightness);

 private:
  struct Cell {
    double y, x, rest, activity;
  };

  Index side_;
  std::mt19937 random_;
  std::vector<Cell> cells_;
};

}  // namespace siffmount
