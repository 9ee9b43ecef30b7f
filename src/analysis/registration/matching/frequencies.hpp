// Frequencies of a tile's spectrum, their rings, and shifts made in the spectrum.
#pragma once

#include <numbers>

#include "analysis/registration/matching/tiles.hpp"

namespace siffmount {

inline constexpr double kTurn = 2 * std::numbers::pi;

/// The frequency of a spectrum's row, in cycles a sample.
inline double frequency_of(Index row, Index rows) {
  return static_cast<double>(2 * row > rows ? row - rows : row) / static_cast<double>(rows);
}

/// Calls `visit(index, along y, along x)` for each value of a tile's spectrum.
template <class Visit>
void for_each_frequency(const TileShape& tiles, Visit visit) {
  for (Index row = 0, i = 0; row < tiles.y.padded; ++row) {
    for (Index column = 0; column < tiles.half_columns(); ++column)
      visit(i++, frequency_of(row, tiles.y.padded), frequency_of(column, tiles.x.padded));
  }
}

/// Signal and noise are averaged over rings of frequencies. These are round in pixels, and end
/// where the finer axis does.
Index ring_count(const TileShape& tiles);
Index ring_of(const TileShape& tiles, double along_y, double along_x);

/// Fades out towards the highest frequency, where a shift cannot be told from an alias.
double roll_off(double along_y, double along_x);

/// The spectrum of a frame moved back by `lag`.
void undo_lag(const TileShape& tiles, const Complex* spectrum, const Offset& lag, Complex* out);

}  // namespace siffmount
