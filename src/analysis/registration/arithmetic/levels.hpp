// The rules by which frames are binned and cleaned.
#pragma once

#include "analysis/registration/arithmetic/anywhere.hpp"

namespace siffmount {

/// How many pixels go into a sample along one axis.
constexpr Index bin_taps(Index bin) { return bin == 1 ? 1 : 2 * bin; }

/// A triangle twice as wide as the bin lets much less alias through than the bin itself would.
constexpr float bin_weight(Index tap, Index bin) {
  return bin == 1 ? 1
                  : static_cast<float>(2 * std::min(tap, 2 * bin - 1 - tap) + 1) /
                        static_cast<float>(2 * bin * bin);
}

/// Zero for a value whose square would not be finite.
SIFFMOUNT_ANYWHERE float tamed(float value) { return fabsf(value) < 1e15F ? value : 0; }

/// What a plane's ordinary frames stay below.
struct UsualLevels {
  float glare = 0;  ///< twice as far above the ground as their brightest sample
  float row = 0;    ///< the mean of their brightest row
};

struct RowLevel {
  /// From sums that were taken about `base`, with weights that add up to `total`.
  SIFFMOUNT_ANYWHERE static RowLevel of(float base, float sum, float squares, float greatest,
                                        float total) {
    const float above = sum / total;
    return {base + above, std::max(squares / total - above * above, 0.0F), greatest};
  }
  SIFFMOUNT_ANYWHERE float size() const { return std::max(fabsf(mean), fabsf(greatest)); }

  float mean = 0, variance = 0, greatest = 0;
};

/// The level and the variance of a frame's unlit rows.
struct Ground {
  /// The quantiles of the rows' means, and of their variances other than 0, that give them.
  static constexpr double kLevelShare = 0.1;
  static constexpr double kVarianceShare = 0.4;
  /// In standard deviations of a row. Tissue that fills half of a row lifts its mean by only one.
  static constexpr float kLitRow = 4;
  static constexpr float kGlare = 8;

  SIFFMOUNT_ANYWHERE bool is_lit(const RowLevel& row) const {
    return row.mean - level > kLitRow * sqrtf(row.variance);
  }
  SIFFMOUNT_ANYWHERE bool is_flash(const RowLevel& row, const UsualLevels& usual) const {
    return is_lit(row) && row.mean > usual.row + kLitRow * sqrtf(variance);
  }
  SIFFMOUNT_ANYWHERE float glare(const UsualLevels& usual) const {
    return std::max(usual.glare, level + kGlare * sqrtf(variance));
  }
  /// Light brings its own noise, or saturates; rows in and beside it count by their variance.
  SIFFMOUNT_ANYWHERE float weight_near_light(const RowLevel& row) const {
    return row.variance > 0 ? std::min(2 * variance / row.variance, 1.0F) : 0;
  }

  float level = 0, variance = 0;
};

/// In pixels: longer than a cell is wide.
inline constexpr Index kShortestGlare = 24;
/// A flash begins and ends within a row, and binning spreads that over this many.
inline constexpr int kPartlyLit = 2;
/// Across fewer rows, a column's mean is the picture itself.
inline constexpr int kFewestRowsForColumns = 8;
/// A picture that is nothing but its rows' and columns' levels leaves errors of this share.
inline constexpr float kRoundingShare = 1e-6F;

}  // namespace siffmount
