// From pixels to tapered tiles, in the order of their launches. matching/ has the same for the CPU.
#pragma once

#include "analysis/registration/arithmetic/levels.hpp"
#include "analysis/registration/engine/card/kernels/arrays.hpp"

namespace siffmount::card {

/// What is known of a frame, and what cleaning finds out. Threads only ever set a flag to 1.
struct FrameState {
  UsualLevels usual;
  Ground ground{};
  float largest = 0;
  int has_flash = 0, has_glare = 0, has_picture = 0;
};

struct Tapers {
  const float* y;
  const float* x;
};

struct BinFrames {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    out(frame, y, x) = with_type(source.type, [&](auto zero) {
      const auto pixels = source.as<decltype(zero)>();
      float sum = 0;
      for (int j = 0; j < bin_taps(bin_x); ++j) {
        const int column = std::clamp(x * bin_x - bin_x / 2 + j, 0, source.extent.columns - 1);
        float down = 0;
        for (int i = 0; i < bin_taps(bin_y); ++i) {
          const int row = std::clamp(y * bin_y - bin_y / 2 + i, 0, source.extent.rows - 1);
          const auto value =
              static_cast<float>(pixels(frame * source.channels + channel, row, column));
          down +=
              (std::is_integral_v<decltype(zero)> ? value : tamed(value)) * bin_weight(i, bin_y);
        }
        sum += down * bin_weight(j, bin_x);
      }
      return sum;
    });
  }

  Pixels source;
  int channel, bin_y, bin_x;
  Cube<float> out;
};

/// A row is summed in as many interleaved parts as on the CPU, which gives the same bits.
inline constexpr int kRowParts = 16;
struct alignas(16) RowPart {
  float sum = 0, squares = 0, greatest = 0, base = 0;
};

struct SumRowParts {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int part) const {
    const float base = binned(frame, y, binned.extent.columns / 2);
    RowPart own{0, 0, base, base};
    for (int x = part; x < binned.extent.columns; x += kRowParts) {
      const float value = binned(frame, y, x);
      const float weighted = (value - base) * tapers.x[x];
      own = {own.sum + weighted, own.squares + weighted * (value - base),
             std::max(own.greatest, value), base};
    }
    parts(frame, part, y) = own;
  }

  Cube<float> binned;
  Tapers tapers;
  Cube<RowPart> parts;
};

struct JoinRowParts {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int /*unused*/, int y) const {
    RowPart all = parts(frame, 0, y);
    for (int i = 1; i < kRowParts; ++i) {
      const RowPart part = parts(frame, i, y);
      all = {all.sum + part.sum, all.squares + part.squares, std::max(all.greatest, part.greatest),
             all.base};
    }
    rows(frame, 0, y) = RowLevel::of(all.base, all.sum, all.squares, all.greatest, taper_sum);
  }

  Cube<RowPart> parts;
  float taper_sum;
  Cube<RowLevel> rows;
};

/// Each row finds its own rank, and those at the quantiles write the ground.
struct FindGround {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int /*unused*/, int y) const {
    const RowLevel own = rows(frame, 0, y);
    int darker = 0;
    int quieter = 0;
    int varying = 0;
    for (int other = 0; other < rows.extent.columns; ++other) {
      const RowLevel row = rows(frame, 0, other);
      const auto precedes = [&](float a, float b) {
        return a < b || (a == b && other < y) ? 1 : 0;
      };
      darker += precedes(row.mean, own.mean);
      quieter += row.variance > 0 ? precedes(row.variance, own.variance) : 0;
      varying += row.variance > 0 ? 1 : 0;
    }
    Ground& ground = states[frame].ground;
    if (darker == static_cast<int>(Ground::kLevelShare * (rows.extent.columns - 1)))
      ground.level = own.mean;
    if (own.variance > 0 && quieter == static_cast<int>(Ground::kVarianceShare * (varying - 1)))
      ground.variance = own.variance;
    rows_with_glare(frame, 0, y) = 0;
  }

  Cube<RowLevel> rows;
  FrameState* states;
  Cube<int> rows_with_glare;
};

struct FindGlare {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    FrameState& state = states[frame];
    if (x == 0 && state.ground.is_flash(rows(frame, 0, y), state.usual)) state.has_flash = 1;
    const float threshold = state.ground.glare(state.usual);
    int end = x;
    while (end < binned.extent.columns && end - x < shortest && binned(frame, y, end) > threshold)
      ++end;
    int first = x;
    while (end > x && first > 0 && end - first < shortest &&
           binned(frame, y, first - 1) > threshold)
      --first;
    glare(frame, y, x) = end - first >= shortest ? 1 : 0;
    if (end - first >= shortest)
      rows_with_glare(frame, 0, y) = state.has_glare = state.has_flash = 1;
  }

  Cube<float> binned;
  Cube<RowLevel> rows;
  int shortest;
  FrameState* states;
  Cube<std::uint8_t> glare;
  Cube<int> rows_with_glare;
};

struct WidenGlare {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    if (states[frame].has_glare == 0) return;
    std::uint8_t any = 0;
    for (int row = std::max(y - 1, 0); row < std::min(y + 2, glare.extent.rows); ++row) {
      for (int column = std::max(x - 1, 0); column < std::min(x + 2, glare.extent.columns);
           ++column)
        any |= glare(frame, row, column);
    }
    wide(frame, y, x) = any;
  }

  const FrameState* states;
  Cube<std::uint8_t> glare, wide;
};

/// It writes only samples in glare, and reads only others.
struct LevelOut {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    if (states[frame].has_glare == 0 || glare(frame, y, x) == 0) return;
    double sum = 0;
    int count = 0;
    for (int column = 0; column < binned.extent.columns; ++column) {
      if (glare(frame, y, column) != 0) continue;
      sum += binned(frame, y, column);
      ++count;
    }
    binned(frame, y, x) = count > 0 ? static_cast<float>(sum / count) : states[frame].ground.level;
  }

  const FrameState* states;
  Cube<std::uint8_t> glare;
  Cube<float> binned;
};

struct WeighRows {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int /*unused*/, int y) const {
    const Ground ground = states[frame].ground;
    const int count = rows.extent.columns;
    bool is_near_light = false;
    for (int row = std::max(y - kPartlyLit, 0); row <= std::min(y + kPartlyLit, count - 1); ++row)
      is_near_light = is_near_light || rows_with_glare(frame, 0, row) != 0 ||
                      ground.is_lit(rows(frame, 0, row));
    weights(frame, 0, y) = is_near_light ? ground.weight_near_light(rows(frame, 0, y)) : 1;
    if (y > 0) return;
    float largest = 0;
    for (int row = 0; row < count; ++row) largest = std::max(largest, rows(frame, 0, row).size());
    states[frame].largest = largest;
  }

  Cube<RowLevel> rows;
  Cube<int> rows_with_glare;
  FrameState* states;
  Cube<float> weights;
};

struct SumColumns {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int /*unused*/, int x) const {
    const int height = binned.extent.rows < kFewestRowsForColumns ? 0 : binned.extent.rows;
    float total = 1e-9F;
    for (int y = 0; y < height; ++y) total += weights(frame, 0, y) * tapers.y[y];
    float sum = 0;
    for (int y = 0; y < height; ++y)
      sum += (binned(frame, y, x) - rows(frame, 0, y).mean) *
             (weights(frame, 0, y) * tapers.y[y] / total);
    columns(frame, 0, x) = sum;
  }

  Cube<float> binned, weights;
  Cube<RowLevel> rows;
  Tapers tapers;
  Cube<float> columns;
};

struct RemoveLevels {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    const float value = (binned(frame, y, x) - rows(frame, 0, y).mean - columns(frame, 0, x)) *
                        weights(frame, 0, y);
    cleaned(frame, y, x) = value;
    FrameState& state = states[frame];
    if (state.has_picture == 0 && value > kRoundingShare * state.largest) state.has_picture = 1;
  }

  Cube<float> binned, weights, columns;
  Cube<RowLevel> rows;
  FrameState* states;
  Cube<float> cleaned;
};

struct MakeTiles {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    const bool is_inside = y < cleaned.extent.rows && x < cleaned.extent.columns;
    if (is_inside && states[frame].has_picture == 0) cleaned(frame, y, x) = 0;
    tiles(frame, y, x) = is_inside ? cleaned(frame, y, x) * tapers.x[x] * tapers.y[y] : 0;
  }

  Cube<float> cleaned;
  const FrameState* states;
  Tapers tapers;
  Cube<float> tiles;
};

}  // namespace siffmount::card
