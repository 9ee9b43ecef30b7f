// What the files of kernels share. Highway compiles each of them once for every instruction set,
// so this guard must open again each time.
#if defined(SIFFMOUNT_SWEEP_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef SIFFMOUNT_SWEEP_HPP
#undef SIFFMOUNT_SWEEP_HPP
#else
#define SIFFMOUNT_SWEEP_HPP
#endif

#include <hwy/highway.h>

#include <type_traits>

#include "siffmount/index.hpp"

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

/// Floats, or 16-bit integers as floats.
template <class Tag, class T>
HWY_INLINE hn::Vec<Tag> load_as(Tag d, const T* from) {
  if constexpr (std::is_same_v<T, float>) {
    return hn::LoadU(d, from);
  } else {
    const hn::Rebind<std::int32_t, Tag> whole;
    return hn::ConvertTo(d, hn::PromoteTo(whole, hn::LoadU(hn::Rebind<T, Tag>(), from)));
  }
}

/// As floats, or rounded and clamped to 16-bit integers.
template <class Tag, class T>
HWY_INLINE void store_as(Tag d, hn::Vec<Tag> values, T* to) {
  if constexpr (std::is_same_v<T, float>) {
    hn::StoreU(values, d, to);
  } else {
    const hn::Rebind<T, Tag> small;
    hn::StoreU(hn::DemoteTo(small, hn::NearestInt(values)), small, to);
  }
}

}  // namespace siffmount::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
