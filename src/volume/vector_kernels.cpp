#include "volume/vector_kernels.hpp"

#include <array>

// Highway compiles this file once for each instruction set, by including it again.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "volume/vector_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace siffmount::simd::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Calls `step(tag, i)` on whole vectors, then on single lanes.
template <class T, class Step>
HWY_INLINE void sweep(Index count, Step step) {
  const hn::ScalableTag<T> wide;
  const auto lanes = static_cast<Index>(hn::Lanes(wide));
  Index i = 0;
  for (; i + lanes <= count; i += lanes) step(wide, i);
  for (; i < count; ++i) step(hn::CappedTag<T, 1>(), i);
}

template <class T>
HWY_INLINE void widen(const T* from, Index count, float* to) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const hn::Rebind<T, decltype(d)> narrow;
    const hn::Rebind<std::int32_t, decltype(d)> whole;
    hn::StoreU(hn::ConvertTo(d, hn::PromoteTo(whole, hn::LoadU(narrow, from + i))), d, to + i);
  });
}

template <class T>
HWY_INLINE void narrow(const float* from, Index count, T* to) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const hn::Rebind<T, decltype(d)> small;
    hn::StoreU(hn::DemoteTo(small, hn::NearestInt(hn::LoadU(d, from + i))), small, to + i);
  });
}

void widen_signed(const std::int16_t* from, Index count, float* to) { widen(from, count, to); }
void widen_unsigned(const std::uint16_t* from, Index count, float* to) { widen(from, count, to); }
void narrow_signed(const float* from, Index count, std::int16_t* to) { narrow(from, count, to); }
void narrow_unsigned(const float* from, Index count, std::uint16_t* to) { narrow(from, count, to); }

void clamp_kernel(std::int16_t* values, Index count) {
  sweep<std::int16_t>(count, [=](auto d, Index i) HWY_ATTR {
    hn::StoreU(hn::Max(hn::LoadU(d, values + i), hn::Zero(d)), d, values + i);
  });
}

void bins_kernel(const std::uint16_t* values, Index count, Index top, Index bins,
                 std::uint16_t* to) {
  if (bins == top + 1) {
    sweep<std::uint16_t>(count, [=](auto d, Index i) HWY_ATTR {
      const auto limit = hn::Set(d, static_cast<std::uint16_t>(top));
      hn::StoreU(hn::Min(hn::LoadU(d, values + i), limit), d, to + i);
    });
    return;
  }
  // A quotient in floats that errs on the low side is at most one short, as its remainder shows.
  const float factor = static_cast<float>(bins) / static_cast<float>(top + 1) * (1 - 1e-6F);
  sweep<std::int32_t>(count, [=](auto d, Index i) HWY_ATTR {
    const hn::Rebind<std::uint16_t, decltype(d)> narrow;
    const hn::Rebind<float, decltype(d)> real;
    const auto all = [d](Index value)
                         HWY_ATTR { return hn::Set(d, static_cast<std::int32_t>(value)); };
    const auto value = hn::Min(hn::PromoteTo(d, hn::LoadU(narrow, values + i)), all(top));
    const auto bin = hn::ConvertTo(d, hn::Mul(hn::ConvertTo(real, value), hn::Set(real, factor)));
    const auto rest = hn::Sub(hn::Mul(value, all(bins)), hn::Mul(bin, all(top + 1)));
    hn::StoreU(
        hn::DemoteTo(narrow, hn::IfThenElse(hn::Gt(rest, all(top)), hn::Add(bin, all(1)), bin)),
        narrow, to + i);
  });
}

bool small_kernel(const std::uint16_t* values, Index count, std::uint32_t* counts) {
  const hn::ScalableTag<std::uint16_t> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  // Each value that may occur takes a pass, which deals with `lanes` values at a step.
  if (count == 0 || count % (2 * lanes) != 0 || values[0] >= lanes) return false;
  auto highest = hn::Zero(d);
  for (Index i = 0; i < count; i += lanes) highest = hn::Max(highest, hn::LoadU(d, values + i));
  const std::uint16_t top = hn::GetLane(hn::MaxOfLanes(d, highest));
  if (top >= lanes) return false;
  auto zeros = static_cast<std::size_t>(count);
  for (std::uint16_t value = 1; value <= top; ++value) {
    const auto among = [&](Index i) HWY_ATTR {
      return hn::CountTrue(d, hn::Eq(hn::LoadU(d, values + i), hn::Set(d, value)));
    };
    std::size_t found = 0;
    for (Index i = 0; i < count; i += 2 * lanes) found += among(i) + among(i + lanes);
    counts[value] += static_cast<std::uint32_t>(found);
    zeros -= found;
  }
  counts[0] += static_cast<std::uint32_t>(zeros);
  return true;
}

void range_kernel(const float* values, Index count, float* least, float* greatest) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const auto value = hn::LoadU(d, values + i);
    const auto low = hn::LoadU(d, least + i);
    const auto high = hn::LoadU(d, greatest + i);
    const auto finite = hn::IsFinite(value);
    hn::StoreU(hn::IfThenElse(hn::And(finite, hn::Lt(value, low)), value, low), d, least + i);
    hn::StoreU(hn::IfThenElse(hn::And(finite, hn::Gt(value, high)), value, high), d, greatest + i);
  });
}

void add_scaled_kernel(const float* values, float weight, Index count, float* sums) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const auto scaled = hn::Mul(hn::LoadU(d, values + i), hn::Set(d, weight));
    hn::StoreU(hn::Add(hn::LoadU(d, sums + i), scaled), d, sums + i);
  });
}

void difference_kernel(const float* a, const float* b, Index count, float* sums) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const auto difference = hn::Sub(hn::LoadU(d, a + i), hn::LoadU(d, b + i));
    hn::StoreU(hn::Add(hn::LoadU(d, sums + i), hn::Mul(difference, difference)), d, sums + i);
  });
}

void interpolate_kernel(const float* upper, const float* lower, float down, float right,
                        Index count, float* to) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const auto mix = [d](auto a, auto b, float part)
                         HWY_ATTR { return hn::Add(a, hn::Mul(hn::Sub(b, a), hn::Set(d, part))); };
    const auto above = mix(hn::LoadU(d, upper + i), hn::LoadU(d, upper + i + 1), right);
    const auto below = mix(hn::LoadU(d, lower + i), hn::LoadU(d, lower + i + 1), right);
    hn::StoreU(mix(above, below, down), d, to + i);
  });
}

void interpolate_each_kernel(const float* row, Index width, const float* down, const float* right,
                             Index count, float* to) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const hn::RebindToSigned<decltype(d)> whole;
    const auto y = hn::LoadU(d, down + i);
    const auto x = hn::LoadU(d, right + i);
    const auto rows = hn::Mul(hn::ConvertTo(whole, hn::Floor(y)),
                              hn::Set(whole, static_cast<std::int32_t>(width)));
    const auto moves = hn::Add(rows, hn::ConvertTo(whole, hn::Floor(x)));
    // In a smooth field neighbours mostly move by the same whole pixels, and gathering is slow.
    const std::int32_t first = hn::GetLane(moves);
    const bool is_alike = hn::AllTrue(whole, hn::Eq(moves, hn::Set(whole, first)));
    const auto at = hn::Add(moves, hn::Iota(whole, static_cast<std::int32_t>(i)));
    const auto fetch = [&](const float* start) HWY_ATTR {
      return is_alike ? hn::LoadU(d, start + (first + i)) : hn::GatherIndex(d, start, at);
    };
    const auto across = [&](const float* start) HWY_ATTR {
      const auto left = fetch(start);
      return hn::Add(left, hn::Mul(hn::Sub(fetch(start + 1), left), hn::Sub(x, hn::Floor(x))));
    };
    const auto above = across(row);
    hn::StoreU(
        hn::Add(above, hn::Mul(hn::Sub(across(row + width), above), hn::Sub(y, hn::Floor(y)))), d,
        to + i);
  });
}

#if HWY_TARGET != HWY_SCALAR
using Floats = hn::Vec<hn::ScalableTag<float>>;

HWY_INLINE Floats complex_product(Floats a, Floats b) {
  const auto straight = hn::Mul(a, hn::DupEven(b));
  const auto crossed = hn::Mul(hn::Reverse2(hn::ScalableTag<float>(), a), hn::DupOdd(b));
  return hn::OddEven(hn::Add(straight, crossed), hn::Sub(straight, crossed));
}
#endif

HWY_INLINE void multiply_one(const float* a, const float* b, float* to) {
  const float real = a[0] * b[0] - a[1] * b[1];
  to[1] = a[1] * b[0] + a[0] * b[1];
  to[0] = real;
}

void multiply_kernel(const float* a, const float* b, Index count, float* to) {
  Index i = 0;
#if HWY_TARGET != HWY_SCALAR
  const hn::ScalableTag<float> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  for (; i + lanes <= 2 * count; i += lanes)
    hn::StoreU(complex_product(hn::LoadU(d, a + i), hn::LoadU(d, b + i)), d, to + i);
#endif
  for (; i < 2 * count; i += 2) multiply_one(a + i, b + i, to + i);
}

void unpair_kernel(const float* row, const float* mirror, const float* shares, Index count,
                   float* to) {
  const Index end = 2 * count;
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
  const auto one = [&](Index at, const float* own, const float* back) {
    const std::array apart{own[0] - back[0], own[1] + back[1]};
    multiply_one(apart.data(), shares + at, to + at);
    to[at] += back[0];
    to[at + 1] -= back[1];
  };
  for (; i < end; i += 2) one(i, row + i, mirror + end - i);
  one(0, row, mirror);
  one(end, row, mirror);
}

void cubics_kernel(const float* powers, float u, Index count, float* to) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    auto sum = hn::LoadU(d, powers + 3 * count + i);
    for (Index power = 2; power >= 0; --power)
      sum = hn::Add(hn::Mul(sum, hn::Set(d, u)), hn::LoadU(d, powers + power * count + i));
    hn::StoreU(sum, d, to + i);
  });
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

}  // namespace siffmount::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace siffmount::simd {

HWY_EXPORT(widen_signed);
HWY_EXPORT(widen_unsigned);
HWY_EXPORT(narrow_signed);
HWY_EXPORT(narrow_unsigned);
HWY_EXPORT(clamp_kernel);
HWY_EXPORT(range_kernel);
HWY_EXPORT(add_scaled_kernel);
HWY_EXPORT(difference_kernel);
HWY_EXPORT(interpolate_kernel);
HWY_EXPORT(interpolate_each_kernel);
HWY_EXPORT(multiply_kernel);
HWY_EXPORT(bins_kernel);
HWY_EXPORT(small_kernel);
HWY_EXPORT(unpair_kernel);
HWY_EXPORT(cubics_kernel);
HWY_EXPORT(target_name);

void to_float(const std::int16_t* from, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(widen_signed)(from, count, to);
}
void to_float(const std::uint16_t* from, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(widen_unsigned)(from, count, to);
}
void from_float(const float* from, Index count, std::int16_t* to) {
  HWY_DYNAMIC_DISPATCH(narrow_signed)(from, count, to);
}
void from_float(const float* from, Index count, std::uint16_t* to) {
  HWY_DYNAMIC_DISPATCH(narrow_unsigned)(from, count, to);
}
void clamp_negatives(std::int16_t* values, Index count) {
  HWY_DYNAMIC_DISPATCH(clamp_kernel)(values, count);
}
void widen_range(const float* values, Index count, float* least, float* greatest) {
  HWY_DYNAMIC_DISPATCH(range_kernel)(values, count, least, greatest);
}
void add_scaled(const float* values, float weight, Index count, float* sums) {
  HWY_DYNAMIC_DISPATCH(add_scaled_kernel)(values, weight, count, sums);
}
void add_squared_difference(const float* a, const float* b, Index count, float* sums) {
  HWY_DYNAMIC_DISPATCH(difference_kernel)(a, b, count, sums);
}
void interpolate(const float* upper, const float* lower, float down, float right, Index count,
                 float* to) {
  HWY_DYNAMIC_DISPATCH(interpolate_kernel)(upper, lower, down, right, count, to);
}
void interpolate_each(const float* row, Index width, const float* down, const float* right,
                      Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(interpolate_each_kernel)(row, width, down, right, count, to);
}
void multiply_complex(const float* a, const float* b, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(multiply_kernel)(a, b, count, to);
}
void to_bins(const std::uint16_t* values, Index count, Index top, Index bins, std::uint16_t* to) {
  HWY_DYNAMIC_DISPATCH(bins_kernel)(values, count, top, bins, to);
}
bool count_if_small(const std::uint16_t* values, Index count, std::uint32_t* counts) {
  return HWY_DYNAMIC_DISPATCH(small_kernel)(values, count, counts);
}
void unpair_spectrum(const float* row, const float* mirror, const float* shares, Index count,
                     float* to) {
  HWY_DYNAMIC_DISPATCH(unpair_kernel)(row, mirror, shares, count, to);
}
void evaluate_cubics(const float* powers, float u, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(cubics_kernel)(powers, u, count, to);
}
std::string_view instruction_set() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

}  // namespace siffmount::simd
#endif
