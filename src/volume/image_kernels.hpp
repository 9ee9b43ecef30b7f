// The inner loops that bin, taper and move images. All that vector_kernels.hpp promises holds here.
#pragma once

#include <array>
#include <variant>

#include "siffmount/index.hpp"

namespace siffmount::simd {

/// One row of an image at half its size, with the weights 1, 3, 3, 1 along each axis. `width` is at
/// least 2, and a row's ends repeat. `scratch` has room for `width + 2`. It is exact.
void halve(const std::array<const std::int16_t*, 4>& rows, Index width, std::int32_t* scratch,
           float* to);
void halve(const std::array<const std::uint16_t*, 4>& rows, Index width, std::int32_t* scratch,
           float* to);

/// Packed rows of floats that lie `stride` apart.
struct Rows {
  const float* first;
  Index stride, count, width;
};

/// sums[x] is the sum over y of (value - base) * down[y].
void weigh_columns(const Rows& rows, float base, const float* down, float* sums);

/// to[y * stride + x] = (value - base) * across[x] * down[y]
void taper(const Rows& rows, float base, const float* down, const float* across, float* to,
           Index stride);

using RowIn = std::variant<const float*, const std::int16_t*, const std::uint16_t*>;
/// Where values go. Integers are rounded as `from_float` does.
using RowOut = std::variant<float*, std::int16_t*, std::uint16_t*>;

/// Bilinear interpolation at (down, right), both in [0, 1), from two rows of `count + 1` values.
void interpolate(const float* upper, const float* lower, float down, float right, Index count,
                 RowOut to);

/// The same for row after row, of an image that is moved as a whole. `above` holds what the last
/// call made of the upper row, and gets that of `lower`. The first call's result means nothing.
void interpolate_next(RowIn lower, float down, float right, Index count, float* above, RowOut to);

/// The same with a displacement of any size for each value: to[i] is taken at `down[i]` rows and
/// `right[i]` columns from `row[i]`, in an image `width` wide.
void interpolate_each(const float* row, Index width, const float* down, const float* right,
                      Index count, RowOut to);

/// to[i] is the cubic whose coefficients are powers[i], powers[count + i] and so on, at `u`.
void evaluate_cubics(const float* powers, float u, Index count, float* to);

}  // namespace siffmount::simd
