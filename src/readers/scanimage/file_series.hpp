#pragma once

#include "readers/source.hpp"

namespace siffmount {

/// Makes one source of the parts of each acquisition, and one of every other file.
///
/// A stem may itself end in numbers, so the header decides whether the last number is a part's.
std::vector<Source> group_into_recordings(Runtime& runtime, const std::vector<InputFile>& files);

bool is_from_scanimage(Runtime& runtime, const InputFile& file);

}  // namespace siffmount
