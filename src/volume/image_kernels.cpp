#include "volume/image_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "volume/image_kernels.cpp"
#include <hwy/foreach_target.h>

#include "volume/sweep.hpp"

HWY_BEFORE_NAMESPACE();
namespace siffmount::simd::HWY_NAMESPACE {

template <class Vector>
HWY_INLINE Vector one_three_three_one(Vector a, Vector b, Vector c, Vector d) {
  const Vector middle = hn::Add(b, c);
  return hn::Add(hn::Add(a, d), hn::Add(middle, hn::Add(middle, middle)));
}

/// Two pixels at a time are loaded as one integer, and shifted apart.
template <class T>
HWY_INLINE void halve_any(const std::array<const T*, 4> rows, Index width, std::int32_t* scratch,
                          float* to) {
  using Pair = std::conditional_t<std::is_signed_v<T>, std::int32_t, std::uint32_t>;
  const Index count = width / 2;
  std::int32_t* const odd = scratch + 1;
  std::int32_t* const even = odd + count;
  sweep<Pair>(count, [=](auto d, Index i) HWY_ATTR {
    const hn::RebindToSigned<decltype(d)> whole;
    const auto sum = [&](auto part) HWY_ATTR {
      const auto of = [&](const T* row) HWY_ATTR {
        return part(hn::LoadU(d, reinterpret_cast<const Pair*>(row + 2 * i)));
      };
      return hn::BitCast(whole,
                         one_three_three_one(of(rows[0]), of(rows[1]), of(rows[2]), of(rows[3])));
    };
    const auto first =
        sum([](auto v) HWY_ATTR { return hn::ShiftRight<16>(hn::ShiftLeft<16>(v)); });
    const auto second = sum([](auto v) HWY_ATTR { return hn::ShiftRight<16>(v); });
    hn::StoreU(first, whole, even + i);
    hn::StoreU(second, whole, odd + i);
  });
  const Index last = width - 1;
  odd[-1] = even[0];
  even[count] = rows[0][last] + 3 * (rows[1][last] + rows[2][last]) + rows[3][last];
  sweep<std::int32_t>(count, [=](auto d, Index i) HWY_ATTR {
    const hn::Rebind<float, decltype(d)> real;
    const auto sum = one_three_three_one(hn::LoadU(d, odd + i - 1), hn::LoadU(d, even + i),
                                         hn::LoadU(d, odd + i), hn::LoadU(d, even + i + 1));
    hn::StoreU(hn::Mul(hn::ConvertTo(real, sum), hn::Set(real, 1.0F / 64)), real, to + i);
  });
}

void halve_signed(const std::array<const std::int16_t*, 4>& rows, Index width,
                  std::int32_t* scratch, float* to) {
  halve_any(rows, width, scratch, to);
}
void halve_unsigned(const std::array<const std::uint16_t*, 4>& rows, Index width,
                    std::int32_t* scratch, float* to) {
  halve_any(rows, width, scratch, to);
}

void columns_kernel(const Rows rows, float base, const float* down, float* sums) {
  sweep<float>(rows.width, [=](auto d, Index x) HWY_ATTR {
    auto sum = hn::Zero(d);
    for (Index y = 0; y < rows.count; ++y) {
      const auto value = hn::Sub(hn::LoadU(d, rows.first + y * rows.stride + x), hn::Set(d, base));
      sum = hn::Add(sum, hn::Mul(value, hn::Set(d, down[y])));
    }
    hn::StoreU(sum, d, sums + x);
  });
}

void taper_kernel(const Rows rows, float base, const float* down, const float* across, float* to,
                  Index stride) {
  for (Index y = 0; y < rows.count; ++y) {
    sweep<float>(rows.width, [=, weight = down[y]](auto d, Index x) HWY_ATTR {
      const auto value = hn::Sub(hn::LoadU(d, rows.first + y * rows.stride + x), hn::Set(d, base));
      hn::StoreU(hn::Mul(hn::Mul(value, hn::LoadU(d, across + x)), hn::Set(d, weight)), d,
                 to + y * stride + x);
    });
  }
}

template <class Vector>
HWY_INLINE Vector mix(Vector from, Vector to, Vector part) {
  return hn::Add(from, hn::Mul(hn::Sub(to, from), part));
}

template <class Tag>
HWY_INLINE hn::Vec<Tag> between(Tag d, const float* upper, const float* lower, hn::Vec<Tag> down,
                                hn::Vec<Tag> right) {
  return mix(mix(hn::LoadU(d, upper), hn::LoadU(d, upper + 1), right),
             mix(hn::LoadU(d, lower), hn::LoadU(d, lower + 1), right), down);
}

void interpolate_kernel(const float* upper, const float* lower, float down, float right,
                        Index count, RowOut out) {
  std::visit(
      [=](auto* to) HWY_ATTR {
        sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
          store_as(d, between(d, upper + i, lower + i, hn::Set(d, down), hn::Set(d, right)),
                   to + i);
        });
      },
      out);
}

void interpolate_next_kernel(RowIn lower, float down, float right, Index count, float* above,
                             RowOut out) {
  std::visit(
      [=](const auto* from, auto* to) HWY_ATTR {
        sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
          const auto below = mix(load_as(d, from + i), load_as(d, from + i + 1), hn::Set(d, right));
          store_as(d, mix(hn::LoadU(d, above + i), below, hn::Set(d, down)), to + i);
          hn::StoreU(below, d, above + i);
        });
      },
      lower, out);
}

/// In a smooth field neighbours mostly move by the same whole pixels, and gathering is slow.
template <class T>
HWY_INLINE void follow_field(const float* row, Index width, const float* down, const float* right,
                             Index count, T* to) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    const hn::RebindToSigned<decltype(d)> whole;
    const auto y = hn::LoadU(d, down + i);
    const auto x = hn::LoadU(d, right + i);
    const auto rows = hn::Floor(y);
    const auto columns = hn::Floor(x);
    const auto moves = hn::Add(
        hn::Mul(hn::ConvertTo(whole, rows), hn::Set(whole, static_cast<std::int32_t>(width))),
        hn::ConvertTo(whole, columns));
    const std::int32_t first = hn::GetLane(moves);
    const auto part_y = hn::Sub(y, rows);
    const auto part_x = hn::Sub(x, columns);
    if (HWY_LIKELY(hn::AllTrue(whole, hn::Eq(moves, hn::Set(whole, first))))) {
      const float* const upper = row + first + i;
      store_as(d, between(d, upper, upper + width, part_y, part_x), to + i);
      return;
    }
    const auto at = hn::Add(moves, hn::Iota(whole, static_cast<std::int32_t>(i)));
    const auto across = [&](const float* start) HWY_ATTR {
      return mix(hn::GatherIndex(d, start, at), hn::GatherIndex(d, start + 1, at), part_x);
    };
    store_as(d, mix(across(row), across(row + width), part_y), to + i);
  });
}

void interpolate_each_kernel(const float* row, Index width, const float* down, const float* right,
                             Index count, RowOut out) {
  std::visit([=](auto* to) HWY_ATTR { follow_field(row, width, down, right, count, to); }, out);
}

void cubics_kernel(const float* powers, float u, Index count, float* to) {
  sweep<float>(count, [=](auto d, Index i) HWY_ATTR {
    auto sum = hn::LoadU(d, powers + 3 * count + i);
    for (Index power = 2; power >= 0; --power)
      sum = hn::Add(hn::Mul(sum, hn::Set(d, u)), hn::LoadU(d, powers + power * count + i));
    hn::StoreU(sum, d, to + i);
  });
}

}  // namespace siffmount::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace siffmount::simd {

HWY_EXPORT(halve_signed);
HWY_EXPORT(halve_unsigned);
HWY_EXPORT(columns_kernel);
HWY_EXPORT(taper_kernel);
HWY_EXPORT(interpolate_kernel);
HWY_EXPORT(interpolate_next_kernel);
HWY_EXPORT(interpolate_each_kernel);
HWY_EXPORT(cubics_kernel);

void halve(const std::array<const std::int16_t*, 4>& rows, Index width, std::int32_t* scratch,
           float* to) {
  HWY_DYNAMIC_DISPATCH(halve_signed)(rows, width, scratch, to);
}
void halve(const std::array<const std::uint16_t*, 4>& rows, Index width, std::int32_t* scratch,
           float* to) {
  HWY_DYNAMIC_DISPATCH(halve_unsigned)(rows, width, scratch, to);
}
void weigh_columns(const Rows& rows, float base, const float* down, float* sums) {
  HWY_DYNAMIC_DISPATCH(columns_kernel)(rows, base, down, sums);
}
void taper(const Rows& rows, float base, const float* down, const float* across, float* to,
           Index stride) {
  HWY_DYNAMIC_DISPATCH(taper_kernel)(rows, base, down, across, to, stride);
}
void interpolate(const float* upper, const float* lower, float down, float right, Index count,
                 RowOut to) {
  HWY_DYNAMIC_DISPATCH(interpolate_kernel)(upper, lower, down, right, count, to);
}
void interpolate_next(RowIn lower, float down, float right, Index count, float* above, RowOut to) {
  HWY_DYNAMIC_DISPATCH(interpolate_next_kernel)(lower, down, right, count, above, to);
}
void interpolate_each(const float* row, Index width, const float* down, const float* right,
                      Index count, RowOut to) {
  HWY_DYNAMIC_DISPATCH(interpolate_each_kernel)(row, width, down, right, count, to);
}
void evaluate_cubics(const float* powers, float u, Index count, float* to) {
  HWY_DYNAMIC_DISPATCH(cubics_kernel)(powers, u, count, to);
}

}  // namespace siffmount::simd
#endif
