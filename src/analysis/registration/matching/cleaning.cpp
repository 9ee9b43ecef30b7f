#include "analysis/registration/matching/cleaning.hpp"

#include <numeric>

#include "analysis/statistics.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

struct Run {
  Index row, first, end;
};

Ground ground_of(const std::vector<RowLevel>& rows) {
  std::vector<float> means;
  std::vector<float> variances;
  for (const RowLevel& row : rows) {
    means.push_back(row.mean);
    if (row.variance > 0) variances.push_back(row.variance);
  }
  return {quantile_of(means, Ground::kLevelShare), quantile_of(variances, Ground::kVarianceShare)};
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

/// Where a frame is brighter than tissue could make it.
struct Light {
  Light(const TileShape& tiles, const UsualLevels& usual, const Plane& binned)
      : rows(row_levels(tiles, binned)),
        ground(ground_of(rows)),
        runs(glaring_runs(binned, rows, ground.glare(usual), shortest_glare(tiles))),
        has_flash(!runs.empty() || std::ranges::any_of(rows, [&](const RowLevel& row) {
          return ground.is_flash(row, usual);
        })) {}

  std::vector<RowLevel> rows;
  Ground ground;
  std::vector<Run> runs;
  bool has_flash;
};

std::vector<float> row_weights(const std::vector<RowLevel>& rows, const Ground& ground,
                               const std::vector<Run>& runs) {
  std::vector<float> weights(rows.size(), 1);
  const auto doubt_around = [&](Index middle) {
    for (Index y = std::max<Index>(middle - kPartlyLit, 0);
         y <= std::min(middle + kPartlyLit, std::ssize(rows) - 1); ++y)
      weights[y] = ground.weight_near_light(rows[y]);
  };
  for (Index y = 0; y < std::ssize(rows); ++y) {
    if (ground.is_lit(rows[y])) doubt_around(y);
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
  if (binned.shape(0) < kFewestRowsForColumns) std::ranges::fill(columns, 0.0F);
  for (Index y = 0; y < binned.shape(0); ++y) {
    simd::add_scaled(columns.data(), -1, width, &binned(y, 0));
    if (weights[y] == 1) continue;
    for (float& value : std::span(&binned(y, 0), width)) value *= weights[y];
  }
}

bool is_rounding(const TileShape& tiles, const std::vector<RowLevel>& before,
                 const Plane& cleaned) {
  float largest = 0;
  for (const RowLevel& row : before) largest = std::max(largest, row.size());
  for (Index y = 0; y < cleaned.shape(0); ++y) {
    if (simd::moments(&cleaned(y, 0), 0, tiles.x.taper.data(), cleaned.shape(1)).greatest >
        kRoundingShare * largest)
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
    rows.push_back(RowLevel::of(base, sum, squares, greatest, total));
  }
  return rows;
}

Index shortest_glare(const TileShape& tiles) {
  return std::min(ceil_div(kShortestGlare, tiles.x.bin), tiles.x.samples);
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
