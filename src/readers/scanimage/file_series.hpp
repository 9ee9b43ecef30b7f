// Which TIFF and .siff files of a folder are the parts of one acquisition.
#pragma once

#include "readers/claims.hpp"

namespace siffmount {

/// Makes one source of the parts of each acquisition, and one of every other file.
///
/// A stem may itself end in numbers, so the header decides whether the last number is a part's.
void claim_file_series(Claims& claims);

bool is_from_scanimage(Runtime& runtime, const fs::path& file);

}  // namespace siffmount
