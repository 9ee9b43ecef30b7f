// The 48 ways to lay a volume's axes, and how to get from one to another.
#pragma once

#include <string_view>

#include "siffmount/volume.hpp"

namespace siffmount {

/// Whether `code` names the directions of x, y and z with one letter each of L/R, A/P and S/I.
bool is_orientation(std::string_view code);

/// How the (Z, Y, X) axes of one orientation arise from those of another.
struct Reorientation {
  /// Throws `std::invalid_argument` unless both are orientation codes.
  static Reorientation between(std::string_view from, std::string_view to);

  /// New axis `i` is old axis `source[i]`, run backwards where `reversed[i]`.
  std::array<std::size_t, 3> source{0, 1, 2};
  std::array<bool, 3> reversed{};

  Reorientation inverse() const;

  /// Values that belong to the old axes (lengths, voxel sizes), in the order of the new ones.
  template <class T>
  std::array<T, 3> reorder(const std::array<T, 3>& values) const {
    return {values[source[0]], values[source[1]], values[source[2]]};
  }

  /// The same voxels under the new axes. Only strides change.
  template <class T>
  Volume<T, 3> apply(const Volume<T, 3>& volume) const {
    Volume<T, 3> result = volume.permuted(source);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      if (reversed[axis]) result = result.flipped(axis);
    }
    return result;
  }
};

}  // namespace siffmount
