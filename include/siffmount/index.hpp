// The one integer type for sizes and positions, and arithmetic on it.
#pragma once

#include <cstdint>

namespace siffmount {

/// Every size, count, offset and position. Signed, so that differences and strides need no casts.
using Index = std::int64_t;

inline constexpr Index kKiB = Index{1} << 10;
inline constexpr Index kMiB = Index{1} << 20;
inline constexpr Index kGiB = Index{1} << 30;

constexpr Index ceil_div(Index value, Index step) { return (value + step - 1) / step; }
constexpr Index round_up(Index value, Index step) { return ceil_div(value, step) * step; }

/// The remainder that is never negative.
constexpr Index wrapped(Index value, Index period) {
  const Index rest = value % period;
  return rest < 0 ? rest + period : rest;
}

/// The position of pick `i` when `picks` are spread evenly over `count` items.
constexpr Index evenly_spaced(Index i, Index picks, Index count) {
  return (2 * i + 1) * count / (2 * picks);
}

}  // namespace siffmount
