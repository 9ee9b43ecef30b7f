// Summaries of lists of numbers that outliers do not upset.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "siffmount/index.hpp"

namespace siffmount {

/// The value that this share of the others lie below, with no interpolation. 0 for an empty list.
template <class T>
T quantile_of(std::vector<T> values, double share) {
  if (values.empty()) return 0;
  const auto place =
      values.begin() + static_cast<Index>(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, place);
  return *place;
}

template <class T>
T median_of(std::vector<T> values) {
  return quantile_of(std::move(values), 0.5);
}

/// The standard deviation about `center`, from the median distance, as if the values were normal.
template <class T>
T spread_about(T center, std::vector<T> values) {
  constexpr double kNormalScale = 1.4826;
  for (T& value : values) value = std::abs(value - center);
  return static_cast<T>(kNormalScale * median_of(std::move(values)));
}

template <class T>
constexpr T square(T value) {
  return value * value;
}

}  // namespace siffmount
