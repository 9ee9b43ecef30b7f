// Inner loops, in the widest instructions that the processor has.
#pragma once

#include <span>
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

/// Sets negative values to zero, and returns how many there were.
Index clamp_negatives(std::int16_t* values, Index count);

/// to[i] = min(values[i], top) * bins / (top + 1), rounded down. `bins` is at most `top + 1`.
void to_bins(const std::uint16_t* values, Index count, Index top, Index bins, std::uint16_t* to);

/// If the values are all so small that this is faster than taking them one at a time, adds how
/// often each occurs to `counts[value]`, and returns true. They are then all below 256.
bool count_if_small(const std::uint16_t* values, Index count, std::uint32_t* counts);

/// Lowers `least[i]` and raises `greatest[i]` to take in `values[i]`, if that is finite.
void widen_range(const float* values, Index count, float* least, float* greatest);

/// sums[i] += weight * values[i]
void add_scaled(const float* values, float weight, Index count, float* sums);

/// to[i] = the sum of weight * values[i] over the terms, in their order
struct Term {
  const float* values;
  float weight;
};
void weighted_sum(std::span<const Term> terms, Index count, float* to);

/// sums[i] += (a[i] - b[i])^2
void add_squared_difference(const float* a, const float* b, Index count, float* sums);

/// values[i] -= amount
void subtract(float amount, Index count, float* values);

/// Weighted sums of the values less `base` and of their squares, and the greatest value.
struct Moments {
  float sum, squares, greatest;
};
Moments moments(const float* values, float base, const float* weights, Index count);

// The rest take complex numbers, stored as (real, imaginary). A power is a squared magnitude.

/// to[i] = a[i] * b[i]
void multiply_complex(const float* a, const float* b, Index count, float* to);

/// to[i] = a[i] * b[i] * factor, where `factor` is one number.
void multiply_complex(const float* a, const float* b, const float* factor, Index count, float* to);

/// A real image's spectrum, `count + 1` wide, from the spectrum of its pixels taken in pairs as
/// complex numbers, `count` wide: to(y, k) = c + shares[k] * (from(y, k) - c), where c is the
/// conjugate of from(-y, -k). One number past the end of `from` must be readable.
void unpair_spectrum(const float* from, const float* shares, Index rows, Index count, float* to);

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
