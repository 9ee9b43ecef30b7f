#include "volume/vector_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "volume/vector_kernels.cpp"
#include <hwy/foreach_target.h>

#include "volume/sweep.hpp"

HWY_BEFORE_NAMESPACE();
namespace siffmount::simd::HWY_NAMESPACE {

template <class T>
HWY_INLINE void widen(const T* from, Index count, float* to) {
  sweep<float>(count,
               [=](auto d, Index i) HWY_ATTR { hn::StoreU(load_as(d, from + i), d, to + i); });
}

template <class T>
HWY_INLINE void narrow(const float* from, Index count, T* to) {
  sweep<float>(count,
               [=](auto d, Index i) HWY_ATTR { store_as(d, hn::LoadU(d, from + i), to + i); });
}

void widen_signed(const std::int16_t* from, Index count, float* to) { widen(from, count, to); }
void widen_unsigned(const std::uint16_t* from, Index count, float* to) { widen(from, count, to); }
void narrow_signed(const float* from, Index count, std::int16_t* to) { narrow(from, count, to); }
void narrow_unsigned(const float* from, Index count, std::uint16_t* to) { narrow(from, count, to); }

Index clamp_kernel(std::int16_t* values, Index count) {
  std::size_t negatives = 0;
  sweep<std::int16_t>(count, [=, &negatives](auto d, Index i) HWY_ATTR {
    const auto value = hn::LoadU(d, values + i);
    negatives += hn::CountTrue(d, hn::Lt(value, hn::Zero(d)));
    hn::StoreU(hn::Max(value, hn::Zero(d)), d, values + i);
  });
  return static_cast<Index>(negatives);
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
  // With 32 bits behind the point, and rounded up, the factor gives every quotient exactly.
  const Index factor = ceil_div(bins << 32, top + 1);
  sweep<std::uint16_t>(count, [=](auto d, Index i) HWY_ATTR {
    const auto all = [d](Index value)
                         HWY_ATTR { return hn::Set(d, static_cast<std::uint16_t>(value)); };
    const auto value = hn::Min(hn::LoadU(d, values + i), all(top));
    const auto bin = hn::MulHigh(value, all(factor >> 16));
    const auto fraction = hn::Mul(value, all(factor >> 16));
    const auto carries = hn::Lt(hn::Add(fraction, hn::MulHigh(value, all(factor))), fraction);
    hn::StoreU(hn::Sub(bin, hn::VecFromMask(d, carries)), d, to + i);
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

void weighted_sum_kernel(std::span<const Term> terms, Index count, float* to) {
  const auto plus = [](auto d, auto sum, const Term& term, Index i) HWY_ATTR {
    return hn::Add(sum, hn::Mul(hn::LoadU(d, term.values + i), hn::Set(d, term.weight)));
  };
  // Four sums at a time, since each addition waits for the one before.
  const hn::ScalableTag<float> wide;
  const auto lanes = static_cast<Index>(hn::Lanes(wide));
  Index done = 0;
  for (; done + 4 * lanes <= count; done += 4 * lanes) {
    auto first = hn::Zero(wide);
    auto second = first;
    auto third = first;
    auto fourth = first;
    for (const Term& term : terms) {
      first = plus(wide, first, term, done);
      second = plus(wide, second, term, done + lanes);
      third = plus(wide, third, term, done + 2 * lanes);
      fourth = plus(wide, fourth, term, done + 3 * lanes);
    }
    hn::StoreU(first, wide, to + done);
    hn::StoreU(second, wide, to + done + lanes);
    hn::StoreU(third, wide, to + done + 2 * lanes);
    hn::StoreU(fourth, wide, to + done + 3 * lanes);
  }
  sweep<float>(count - done, [=](auto d, Index i) HWY_ATTR {
    auto sum = hn::Zero(d);
    for (const Term& term : terms) sum = plus(d, sum, term, done + i);
    hn::StoreU(sum, d, to + done + i);
  });
}

void difference_kernel(const float* a, const float* b, Index count, float* sums) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const auto difference = hn::Sub(hn::LoadU(d, a + i), hn::LoadU(d, b + i));
    hn::StoreU(hn::Add(hn::LoadU(d, sums + i), hn::Mul(difference, difference)), d, sums + i);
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
HWY_EXPORT(weighted_sum_kernel);
HWY_EXPORT(difference_kernel);
HWY_EXPORT(bins_kernel);
HWY_EXPORT(small_kernel);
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
Index clamp_negatives(std::int16_t* values, Index count) {
  return HWY_DYNAMIC_DISPATCH(clamp_kernel)(values, count);
}
void widen_range(const float* values, Index count, float* least, float* greatest) {
  HWY_DYNAMIC_DISPATCH(range_kernel)(values, count, least, greatest);
}
void add_scaled(const float* values, float weight, Index count, float* sums) {
  HWY_DYNAMIC_DISPATCH(add_scaled_kernel)(values, weight, count, sums);
}
void weighted_sum(std::span<const Term> terms, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(weighted_sum_kernel)(terms, count, to);
}
void add_squared_difference(const float* a, const float* b, Index count, float* sums) {
  HWY_DYNAMIC_DISPATCH(difference_kernel)(a, b, count, sums);
}
void to_bins(const std::uint16_t* values, Index count, Index top, Index bins, std::uint16_t* to) {
  HWY_DYNAMIC_DISPATCH(bins_kernel)(values, count, top, bins, to);
}
bool count_if_small(const std::uint16_t* values, Index count, std::uint32_t* counts) {
  return HWY_DYNAMIC_DISPATCH(small_kernel)(values, count, counts);
}
std::string_view instruction_set() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

}  // namespace siffmount::simd
#endif
