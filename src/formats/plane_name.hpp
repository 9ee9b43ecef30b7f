// What files and series call a plane.
#pragma once

#include <fmt/format.h>

#include "siffmount/index.hpp"

namespace siffmount {

/// Such as "plane01", with enough digits to sort.
inline std::string plane_name(Index z, Index planes) {
  return fmt::format("plane{:0{}}", z + 1, std::max<std::size_t>(std::to_string(planes).size(), 2));
}

}  // namespace siffmount
