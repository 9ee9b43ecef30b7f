// Inner loops, in the widest instructions that the processor has.
#pragma once

#include <string_view>

#include "siffmount/index.hpp"

/// Loops over packed arrays, for the widest vector unit found at run time.
///
/// Every instruction set gives the same bits: no kernel fuses a multiply with an add, and a
/// sum always has the same parts.
namespace siffmount::simd {

void to_float(const std::int16_t* from, Index count, float* to);
void to_float(const std::uint16_t* from, Index count, float* to);

/// Rounds halves to even and clamps to the type's range.
void from_float(const float* from, Index count, std::int16_t* to);
void from_float(const float* from, Index count, std::uint16_t* to);

/// Sets negative values to zero.
void clamp_negatives(std::int16_t* values, Index count);

/// to[i] = min(values[i], top) * bins / (top + 1), rounded down. `bins` is at most 1024.
void to_bins(const std::uint16_t* values, Index count, Index top, Index bins, std::uint16_t* to);

/// If the values are all so small that this is faster than taking them one at a time, adds how
/// often each occurs to `counts[value]`, and returns true. They are then all below 256.
bool count_if_small(const std::uint16_t* values, Index count, std::uint32_t* counts);

/// Lowers `least[i]` and raises `greatest[i]` to take in `values[i]`, if that is finite.
void widen_range(const float* values, Index count, float* least, float* greatest);

/// sums[i] += weight * values[i]
void add_scaled(const float* values, float weight, Index count, float* sums);

/// sums[i] += (a[i] - b[i])^2
void add_squared_difference(const float* a, const float* b, Index count, float* sums);

/// Bilinear interpolation at (down, right), both in [0, 1), from two rows of `count + 1` values.
void interpolate(const float* upper, const float* lower, float down, float right, Index count,
                 float* to);

/// The same with a displacement of any size for each value: to[i] is taken at `down[i]` rows and
/// `right[i]` columns from `row[i]`, in an image `width` wide.
void interpolate_each(const float* row, Index width, const float* down, const float* right,
                      Index count, float* to);

/// to[i] = a[i] * b[i], for `count` complex numbers stored as (real, imaginary).
void multiply_complex(const float* a, const float* b, Index count, float* to);

/// One row of a real image's spectrum, from the spectrum of its pixels taken in pairs as complex
/// numbers: to[k] = c + shares[k] * (row[k] - c) for k from 0 to `count`, where c is the conjugate
/// of mirror[count - k]. `row` and `mirror` wrap round at `count`; mirror[count] must be readable.
void unpair_spectrum(const float* row, const float* mirror, const float* shares, Index count,
                     float* to);

/// to[i] is the cubic whose coefficients are powers[i], powers[count + i] and so on, at `u`.
void evaluate_cubics(const float* powers, float u, Index count, float* to);

/// values[i] -= amount
void subtract(float amount, Index count, float* values);

/// to[i] = a[i] * b[i] * scale
void multiply(const float* a, const float* b, float scale, Index count, float* to);

/// Weighted sums of the values less `base` and of their squares, and the greatest value.
struct Moments {
  float sum, squares, greatest;
};
Moments moments(const float* values, float base, const float* weights, Index count);

// The next four take `count` complex numbers, whose powers are their squared magnitudes.

/// sums[i] += weight * power
void add_powers(const float* pairs, float weight, Index count, float* sums);

float weighted_power(const float* pairs, const float* weights, Index count);

/// Scales down each that is above its ceiling, and returns the weighted power that is left.
float cap_powers(float* pairs, const float* ceilings, const float* weights, Index count);

/// part[i] = conjugate(whole[i] - part[i]) * weights[i] * scale
void conjugate_remainder(const float* whole, const float* weights, float scale, Index count,
                         float* part);

/// The name of the instruction set in use.
std::string_view instruction_set();

}  // namespace siffmount::simd
