// What a file's name alone says about it.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "siffmount/index.hpp"

namespace siffmount {

/// In lower case, with its dot.
std::string extension_of(std::string_view name);
/// Without its extension.
std::string_view stem_of(std::string_view name);

bool is_tiff_name(std::string_view name);

/// Whether it is a TIFF whose name says that it marks regions.
bool is_mask_name(std::string_view name);

/// Whether `name` is `stem`, or begins with it and a separator.
bool is_named_after(std::string_view name, std::string_view stem);

/// The number in "plane07", "plane7_stitched" and the like.
std::optional<Index> plane_number(std::string_view name);

}  // namespace siffmount
