#include "volume/vector_kernels.hpp"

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
    const auto at = hn::Add(hn::Add(rows, hn::ConvertTo(whole, hn::Floor(x))),
                            hn::Iota(whole, static_cast<std::int32_t>(i)));
    const auto across = [&](const float* start) HWY_ATTR {
      const auto left = hn::GatherIndex(d, start, at);
      return hn::Add(left, hn::Mul(hn::Sub(hn::GatherIndex(d, start + 1, at), left),
                                   hn::Sub(x, hn::Floor(x))));
    };
    const auto above = across(row);
    hn::StoreU(
        hn::Add(above, hn::Mul(hn::Sub(across(row + width), above), hn::Sub(y, hn::Floor(y)))), d,
        to + i);
  });
}

void multiply_kernel(const float* a, const float* b, Index count, float* to) {
  Index i = 0;
#if HWY_TARGET != HWY_SCALAR
  const hn::ScalableTag<float> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  for (; i + lanes <= 2 * count; i += lanes) {
    const auto left = hn::LoadU(d, a + i);
    const auto right = hn::LoadU(d, b + i);
    const auto straight = hn::Mul(left, hn::DupEven(right));
    const auto crossed = hn::Mul(hn::Reverse2(d, left), hn::DupOdd(right));
    hn::StoreU(hn::OddEven(hn::Add(straight, crossed), hn::Sub(straight, crossed)), d, to + i);
  }
#endif
  for (; i < 2 * count; i += 2) {
    const float real = a[i] * b[i] - a[i + 1] * b[i + 1];
    to[i + 1] = a[i + 1] * b[i] + a[i] * b[i + 1];
    to[i] = real;
  }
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
std::string_view instruction_set() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

}  // namespace siffmount::simd
#endif
