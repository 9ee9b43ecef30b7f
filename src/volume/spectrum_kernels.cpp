// The kernels of vector_kernels.hpp that clean frames and weigh their spectra.
#include <algorithm>
#include <array>
#include <numeric>

#include "volume/vector_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "volume/spectrum_kernels.cpp"
#include <hwy/foreach_target.h>

#include "volume/sweep.hpp"

HWY_BEFORE_NAMESPACE();
namespace siffmount::simd::HWY_NAMESPACE {

/// A sum has this many parts on every processor, and so the same rounding.
constexpr Index kParts = 16;
using Parts = std::array<float, kParts>;

/// Calls `step(tag, i, part)` on vectors, then on single lanes. `part` is `i % kParts`.
template <class Step>
HWY_INLINE void sweep_parts(Index count, Step step) {
  const hn::CappedTag<float, kParts> wide;
  const auto lanes = static_cast<Index>(hn::Lanes(wide));
  Index i = 0;
  for (; i + kParts <= count; i += kParts) {
    for (Index part = 0; part < kParts; part += lanes) step(wide, i + part, part);
  }
  for (; i < count; ++i) step(hn::CappedTag<float, 1>(), i, i % kParts);
}

template <class Tag>
HWY_INLINE void add_to(Tag d, hn::Vec<Tag> values, float* sums) {
  hn::StoreU(hn::Add(hn::LoadU(d, sums), values), d, sums);
}

HWY_INLINE float total_of(const Parts& parts) {
  return std::accumulate(parts.begin(), parts.end(), 0.0F);
}

template <class Tag>
HWY_INLINE hn::Vec<Tag> power_at(Tag d, const float* pairs) {
  hn::Vec<Tag> real;
  hn::Vec<Tag> imaginary;
  hn::LoadInterleaved2(d, pairs, real, imaginary);
  return hn::Add(hn::Mul(real, real), hn::Mul(imaginary, imaginary));
}

void subtract_kernel(float amount, Index count, float* values) {
  sweep_parts(count,
              [=](auto d, Index i, Index) HWY_ATTR { add_to(d, hn::Set(d, -amount), values + i); });
}

#if HWY_TARGET != HWY_SCALAR
using Floats = hn::Vec<hn::ScalableTag<float>>;

HWY_INLINE Floats complex_product(Floats a, Floats b) {
  const auto straight = hn::Mul(a, hn::DupEven(b));
  const auto crossed = hn::Mul(hn::Reverse2(hn::ScalableTag<float>(), a), hn::DupOdd(b));
  return hn::OddEven(hn::Add(straight, crossed), hn::Sub(straight, crossed));
}
#endif

struct Number {
  HWY_INLINE static Number at(const float* pair) { return {pair[0], pair[1]}; }
  HWY_INLINE Number operator*(Number other) const {
    return {real * other.real - imaginary * other.imaginary,
            imaginary * other.real + real * other.imaginary};
  }
  HWY_INLINE void store(float* pair) const {
    pair[0] = real;
    pair[1] = imaginary;
  }

  float real, imaginary;
};

void multiply_kernel(const float* a, const float* b, Index count, float* to) {
  Index i = 0;
#if HWY_TARGET != HWY_SCALAR
  const hn::ScalableTag<float> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  for (; i + lanes <= 2 * count; i += lanes)
    hn::StoreU(complex_product(hn::LoadU(d, a + i), hn::LoadU(d, b + i)), d, to + i);
#endif
  for (; i < 2 * count; i += 2) (Number::at(a + i) * Number::at(b + i)).store(to + i);
}

void turn_kernel(const float* a, const float* b, const float* factor, Index count, float* to) {
  Index i = 0;
#if HWY_TARGET != HWY_SCALAR
  const hn::ScalableTag<float> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  const Floats factors = hn::OddEven(hn::Set(d, factor[1]), hn::Set(d, factor[0]));
  for (; i + lanes <= 2 * count; i += lanes) {
    const Floats product = complex_product(hn::LoadU(d, a + i), hn::LoadU(d, b + i));
    hn::StoreU(complex_product(product, factors), d, to + i);
  }
#endif
  for (; i < 2 * count; i += 2)
    (Number::at(a + i) * Number::at(b + i) * Number::at(factor)).store(to + i);
}

HWY_INLINE void unpair_row(const float* row, const float* mirror, const float* shares, Index end,
                           float* to) {
  Index i = 0;
#if HWY_TARGET != HWY_SCALAR
  const hn::ScalableTag<float> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  for (; i + lanes <= end; i += lanes) {
    const auto back = hn::Reverse2(d, hn::Reverse(d, hn::LoadU(d, mirror + end + 2 - i - lanes)));
    const auto other = hn::OddEven(hn::Neg(back), back);
    const auto apart = hn::Sub(hn::LoadU(d, row + i), other);
    hn::StoreU(hn::Add(other, complex_product(apart, hn::LoadU(d, shares + i))), d, to + i);
  }
#endif
  const auto one = [&](Index at, Number own, Number back) {
    const Number part =
        Number{own.real - back.real, own.imaginary + back.imaginary} * Number::at(shares + at);
    Number{part.real + back.real, part.imaginary - back.imaginary}.store(to + at);
  };
  for (; i < end; i += 2) one(i, Number::at(row + i), Number::at(mirror + end - i));
  const Number own = Number::at(row);
  const Number back = Number::at(mirror);
  one(0, own, back);
  one(end, own, back);
}

void unpair_kernel(const float* from, const float* shares, Index rows, Index count, float* to) {
  const Index width = 2 * count;
  for (Index y = 0; y < rows; ++y)
    unpair_row(from + y * width, from + (y == 0 ? 0 : rows - y) * width, shares, width,
               to + y * (width + 2));
}

void moments_kernel(const float* values, float base, const float* weights, Index count,
                    Moments* found) {
  Parts sums{};
  Parts squares{};
  Parts greatest{};
  greatest.fill(base);
  sweep_parts(count, [&](auto d, Index i, Index part) HWY_ATTR {
    const auto value = hn::LoadU(d, values + i);
    const auto above = hn::Sub(value, hn::Set(d, base));
    const auto weighted = hn::Mul(above, hn::LoadU(d, weights + i));
    add_to(d, weighted, &sums[part]);
    add_to(d, hn::Mul(weighted, above), &squares[part]);
    hn::StoreU(hn::Max(hn::LoadU(d, &greatest[part]), value), d, &greatest[part]);
  });
  *found = {total_of(sums), total_of(squares), *std::ranges::max_element(greatest)};
}

void add_powers_kernel(const float* pairs, float weight, Index count, float* sums) {
  sweep_parts(count, [=](auto d, Index i, Index) HWY_ATTR {
    add_to(d, hn::Mul(power_at(d, pairs + 2 * i), hn::Set(d, weight)), sums + i);
  });
}

float weighted_power_kernel(const float* pairs, const float* weights, Index count) {
  Parts sums{};
  sweep_parts(count, [&](auto d, Index i, Index part) HWY_ATTR {
    add_to(d, hn::Mul(power_at(d, pairs + 2 * i), hn::LoadU(d, weights + i)), &sums[part]);
  });
  return total_of(sums);
}

float cap_kernel(float* pairs, const float* ceilings, const float* weights, Index count) {
  Parts sums{};
  sweep_parts(count, [&](auto d, Index i, Index part) HWY_ATTR {
    const auto power = power_at(d, pairs + 2 * i);
    const auto ceiling = hn::LoadU(d, ceilings + i);
    add_to(d, hn::Mul(hn::Min(power, ceiling), hn::LoadU(d, weights + i)), &sums[part]);
    if (hn::AllFalse(d, hn::Gt(power, ceiling))) return;
    const auto scale = hn::Sqrt(hn::Div(ceiling, hn::Max(power, ceiling)));
    hn::Vec<decltype(d)> real;
    hn::Vec<decltype(d)> imaginary;
    hn::LoadInterleaved2(d, pairs + 2 * i, real, imaginary);
    hn::StoreInterleaved2(hn::Mul(real, scale), hn::Mul(imaginary, scale), d, pairs + 2 * i);
  });
  return total_of(sums);
}

void remainder_kernel(const float* whole, const float* weights, float scale, Index count,
                      float* part) {
  sweep_parts(count, [=](auto d, Index i, Index) HWY_ATTR {
    std::array<hn::Vec<decltype(d)>, 4> values;
    hn::LoadInterleaved2(d, whole + 2 * i, values[0], values[1]);
    hn::LoadInterleaved2(d, part + 2 * i, values[2], values[3]);
    const auto weight = hn::Mul(hn::LoadU(d, weights + i), hn::Set(d, scale));
    hn::StoreInterleaved2(hn::Mul(hn::Sub(values[0], values[2]), weight),
                          hn::Mul(hn::Sub(values[3], values[1]), weight), d, part + 2 * i);
  });
}

}  // namespace siffmount::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace siffmount::simd {

HWY_EXPORT(subtract_kernel);
HWY_EXPORT(multiply_kernel);
HWY_EXPORT(turn_kernel);
HWY_EXPORT(unpair_kernel);
HWY_EXPORT(moments_kernel);
HWY_EXPORT(add_powers_kernel);
HWY_EXPORT(weighted_power_kernel);
HWY_EXPORT(cap_kernel);
HWY_EXPORT(remainder_kernel);

void subtract(float amount, Index count, float* values) {
  HWY_DYNAMIC_DISPATCH(subtract_kernel)(amount, count, values);
}
void multiply_complex(const float* a, const float* b, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(multiply_kernel)(a, b, count, to);
}
void multiply_complex(const float* a, const float* b, const float* factor, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(turn_kernel)(a, b, factor, count, to);
}
void unpair_spectrum(const float* from, const float* shares, Index rows, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(unpair_kernel)(from, shares, rows, count, to);
}
Moments moments(const float* values, float base, const float* weights, Index count) {
  Moments found{};
  HWY_DYNAMIC_DISPATCH(moments_kernel)(values, base, weights, count, &found);
  return found;
}
void add_powers(const float* pairs, float weight, Index count, float* sums) {
  HWY_DYNAMIC_DISPATCH(add_powers_kernel)(pairs, weight, count, sums);
}
float weighted_power(const float* pairs, const float* weights, Index count) {
  return HWY_DYNAMIC_DISPATCH(weighted_power_kernel)(pairs, weights, count);
}
float cap_powers(float* pairs, const float* ceilings, const float* weights, Index count) {
  return HWY_DYNAMIC_DISPATCH(cap_kernel)(pairs, ceilings, weights, count);
}
void conjugate_remainder(const float* whole, const float* weights, float scale, Index count,
                         float* part) {
  HWY_DYNAMIC_DISPATCH(remainder_kernel)(whole, weights, scale, count, part);
}

}  // namespace siffmount::simd
#endif
