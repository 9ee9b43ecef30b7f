#include "siffmount/orientation.hpp"

namespace siffmount {
namespace {

/// 0, 1 or 2 for the three body axes, and more for any other letter.
std::size_t body_axis(char letter) { return std::string_view("LRAPSI").find(letter) / 2; }

}  // namespace

bool is_orientation(std::string_view code) {
  if (code.size() != 3) return false;
  std::array axes{body_axis(code[0]), body_axis(code[1]), body_axis(code[2])};
  std::ranges::sort(axes);
  return axes == std::array<std::size_t, 3>{0, 1, 2};
}

Reorientation Reorientation::between(std::string_view from, std::string_view to) {
  if (!is_orientation(from) || !is_orientation(to)) {
    throw std::invalid_argument("not an orientation code");
  }
  // A code lists x first, and a volume z first.
  Reorientation result;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    for (std::size_t old = 0; old < 3; ++old) {
      if (body_axis(from[2 - old]) != body_axis(to[2 - axis])) continue;
      result.source[axis] = old;
      result.reversed[axis] = from[2 - old] != to[2 - axis];
    }
  }
  return result;
}

Reorientation Reorientation::inverse() const {
  Reorientation result;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    result.source[source[axis]] = axis;
    result.reversed[source[axis]] = reversed[axis];
  }
  return result;
}

}  // namespace siffmount
