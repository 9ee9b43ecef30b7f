#include "analysis/registration/matching/cleaning.hpp"

#include <numeric>

#include "analysis/statistics.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// In standard deviations of a row. Tissue that fills half of a row lifts its mean by only one.
constexpr float kLitRow = 4;
constexpr float kGlare = 8;
/// In pixels: longer than a cell is wide.
constexpr Index kShortestGlare = 24;
/// A flash begins and ends within a row, and binning spreads that over this many.
constexpr Index kPartlyLit = 2;

struct Run {
  Index row, first, end;
};

struct Ground {
  float level, variance;
};

Ground ground_of(const std::vector<RowLevel>& rows) {
  constexpr double kDarkestRows = 0.1;
  std::vector<float> means;
  std::vector<float> variances;
  for (const RowLevel& row : rows) {
    means.push_back(row.mean);
    if (row.variance > 0) variances.push_back(row.variance);
  }
  return {quantile_of(means, kDarkestRows), quantile_of(variances, 0.4)};
}

std::vector<Run> glaring_runs(const Plane& binned, const std::vector<RowLevel>& rows,
                              float threshold, Index shortest) {
  std::vector<Run> runs;
  for (Index y = 0; y < binned.shape(0); ++y) {
    for (Index x = 0, first = 0; rows[y].greatest > threshold && x <= binned.shape(1); ++x) {
      if (x < binned.shape(1) && binned(y, x) > threshold) continue;
      if (x - first >= shortest) runs.push_back({y, first, x});
      first = x + 1;
    }
  }
  return runs;
}

/// Gives the runs, and a sample all round them, the mean of the rest of their rows.
void level_out(const Plane& binned, const std::vector<Run>& runs, float ground) {
  const auto [height, width] = binned.shape();
  for (const Run& run : runs) {
    for (Index y = std::max<Index>(run.row - 1, 0); y < std::min(run.row + 2, height); ++y)
      std::fill(&binned(y, std::max<Index>(run.first - 1, 0)),
                &binned(y, std::min(run.end + 1, width)), std::numeric_limits<float>::quiet_NaN());
  }
  for (Index y = 0; y < height; ++y) {
    const std::span row(&binned(y, 0), width);
    double sum = 0;
    double count = 0;
    for (const float value : row) {
      if (!std::isnan(value)) std::tie(sum, count) = std::pair(sum + value, count + 1);
    }
    std::ranges::replace_if(
        row, [](float value) { return std::isnan(value); },
        count > 0 ? static_cast<float>(sum / count) : ground);
  }
}

bool is_lit(const RowLevel& row, const Ground& ground) {
  return row.mean - ground.level > kLitRow * std::sqrt(row.variance);
}

/// Where a frame is brighter than tissue could make it.
struct Light {
  Light(const TileShape& tiles, const UsualLevels& usual, const Plane& binned)
      : rows(row_levels(tiles, binned)),
        ground(ground_of(rows)),
        runs(glaring_runs(binned, rows,
                          std::max(usual.glare, ground.level + kGlare * std::sqrt(ground.variance)),
                          std::min(ceil_div(kShortestGlare, tiles.x.bin), binned.shape(1)))),
        has_flash(!runs.empty() || std::ranges::any_of(rows, [&](const RowLevel& row) {
          return is_lit(row, ground) && row.mean > usual.row + kLitRow * std::sqrt(ground.variance);
        })) {}

  std::vector<RowLevel> rows;
  Ground ground;
  std::vector<Run> runs;
  bool has_flash;
};

/// Light brings its own noise, or saturates; rows in and beside it count by their variance.
std::vector<float> row_weights(const std::vector<RowLevel>& rows, const Ground& ground,
                               const std::vector<Run>& runs) {
  std::vector<float> weights(rows.size(), 1);
  const auto doubt_around = [&](Index middle) {
    for (Index y = std::max<Index>(middle - kPartlyLit, 0);
         y <= std::min(middle + kPartlyLit, std::ssize(rows) - 1); ++y)
      weights[y] =
          rows[y].variance > 0 ? std::min(2 * ground.variance / rows[y].variance, 1.0F) : 0;
  };
  for (Index y = 0; y < std::ssize(rows); ++y) {
    if (is_lit(rows[y], ground)) doubt_around(y);
  }
  for (const Run& run : runs) doubt_around(run.row);
  return weights;
}

void remove_levels(const TileShape& tiles, const std::vector<RowLevel>& rows,
                   const std::vector<float>& weights, const Plane& binned) {
  const Index width = binned.shape(1);
  std::vector<float> columns(width);
  const float total =
      std::inner_product(weights.begin(), weights.end(), tiles.y.taper.begin(), 1e-9F);
  for (Index y = 0; y < binned.shape(0); ++y) {
    simd::subtract(rows[y].mean, width, &binned(y, 0));
    simd::add_scaled(&binned(y, 0), weights[y] * tiles.y.taper[y] / total, width, columns.data());
  }
  // Across a few rows, a column's mean is the picture itself.
  constexpr Index kFewestRows = 8;
  if (binned.shape(0) < kFewestRows) std::ranges::fill(columns, 0.0F);
  for (Index y = 0; y < binned.shape(0); ++y) {
    simd::add_scaled(columns.data(), -1, width, &binned(y, 0));
    if (weights[y] == 1) continue;
    for (float& value : std::span(&binned(y, 0), width)) value *= weights[y];
  }
}

/// A picture that is nothing but its rows' and columns' levels leaves only rounding errors.
bool is_rounding(const TileShape& tiles, const std::vector<RowLevel>& before,
                 const Plane& cleaned) {
  constexpr float kPrecision = 1e-6F;
  float largest = 0;
  for (const RowLevel& row : before)
    largest = std::max({largest, std::abs(row.mean), std::abs(row.greatest)});
  for (Index y = 0; y < cleaned.shape(0); ++y) {
    if (simd::moments(&cleaned(y, 0), 0, tiles.x.taper.data(), cleaned.shape(1)).greatest >
        kPrecision * largest)
      return false;
  }
  return true;
}

}  // namespace

std::vector<RowLevel> row_levels(const TileShape& tiles, const Plane& binned) {
  const float total = std::accumulate(tiles.x.taper.begin(), tiles.x.taper.end(), 0.0F);
  std::vector<RowLevel> rows;
  rows.reserve(binned.shape(0));
  for (Index y = 0; y < binned.shape(0); ++y) {
    // Sums are taken about one of the values, so that a flat row gives exact zeros.
    const float base = binned(y, binned.shape(1) / 2);
    const auto [sum, squares, greatest] =
        simd::moments(&binned(y, 0), base, tiles.x.taper.data(), binned.shape(1));
    rows.push_back(
        {base + sum / total, std::max(squares / total - square(sum / total), 0.0F), greatest});
  }
  return rows;
}

bool has_flash(const TileShape& tiles, const UsualLevels& usual, const Plane& binned) {
  return Light(tiles, usual, binned).has_flash;
}

bool clean(const TileShape& tiles, const UsualLevels& usual, const Plane& binned) {
  Light light(tiles, usual, binned);
  if (!light.runs.empty()) {
    level_out(binned, light.runs, light.ground.level);
    light.rows = row_levels(tiles, binned);
  }
  remove_levels(tiles, light.rows, row_weights(light.rows, light.ground, light.runs), binned);
  if (is_rounding(tiles, light.rows, binned)) std::ranges::fill(values_of(binned), 0.0F);
  return light.has_flash;
}

}  // namespace siffmount
