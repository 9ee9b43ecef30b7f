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

/// And without a ".ome" before that.
std::string plain_stem(std::string_view name);

bool is_tiff_name(std::string_view name);

/// Whether it is a TIFF whose name says that it marks regions.
bool is_mask_name(std::string_view name);

/// Whether `name` is `stem`, or begins with it and a separator.
bool is_named_after(std::string_view name, std::string_view stem);

/// The number in "plane07", "plane7_stitched" and the like.
std::optional<Index> plane_number(std::string_view name);

/// Whether it ends in two numbers, as the parts of a ScanImage acquisition do.
bool is_part_name(std::string_view name);

bool is_settings_name(std::string_view name);
bool is_siffpy_shifts_name(std::string_view name);
bool is_hdf5_movie_name(std::string_view name);

/// Whether it may be a recording, or the header of one, of a kind that release 0.1 did not read.
bool is_newer_recording_name(std::string_view name);

/// For a file that no reader has taken: why, if its name is that of a recording.
std::optional<std::string> why_no_recording(std::string_view name);

}  // namespace siffmount
