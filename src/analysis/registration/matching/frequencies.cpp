#include "analysis/registration/matching/frequencies.hpp"

#include "stack/frames.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {

Index ring_count(const TileShape& tiles) {
  return std::clamp<Index>(std::min(tiles.y.padded, tiles.x.padded) / 3, 4, 48);
}

Index ring_of(const TileShape& tiles, double along_y, double along_x) {
  const double finest = to_double(std::min(tiles.y.bin, tiles.x.bin));
  const double y = along_y * finest / to_double(tiles.y.bin);
  const double x = along_x * finest / to_double(tiles.x.bin);
  return std::min(static_cast<Index>(2 * std::sqrt(y * y + x * x) * to_double(ring_count(tiles))),
                  ring_count(tiles) - 1);
}

double roll_off(double along_y, double along_x) {
  constexpr double kStart = 0.35;
  const double part = std::clamp(
      (0.5 - std::sqrt(along_y * along_y + along_x * along_x)) / (0.5 - kStart), 0.0, 1.0);
  return along_y == 0 && along_x == 0 ? 0 : part * part * (3 - 2 * part);
}

void undo_lag(const TileShape& tiles, const Complex* spectrum, const Offset& lag, Complex* out) {
  const Index half = tiles.half_columns();
  std::vector<Complex> across(half);
  for (Index x = 0; x < half; ++x)
    across[x] =
        std::polar(1.0F, static_cast<float>(kTurn * frequency_of(x, tiles.x.padded) * lag.x));
  const auto floats = [](const Complex* values) { return reinterpret_cast<const float*>(values); };
  for (Index y = 0; y < tiles.y.padded; ++y) {
    const Complex down =
        std::polar(1.0F, static_cast<float>(kTurn * frequency_of(y, tiles.y.padded) * lag.y));
    simd::multiply_complex(floats(spectrum + y * half), floats(across.data()), floats(&down), half,
                           reinterpret_cast<float*>(out + y * half));
  }
}

}  // namespace siffmount
