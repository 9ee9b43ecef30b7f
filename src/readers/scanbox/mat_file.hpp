// MATLAB's .mat files, through matio.
#pragma once

#include "runtime/source_file.hpp"
#include "stack/json.hpp"

namespace siffmount {

/// One variable's numbers and structs. A struct is an object, and several of them an array. A
/// numeric array is {"size": [...], "values": [...]}, with the first few values only; all else is
/// null.
///
/// matio trusts the sizes in a file, so it runs in a process of its own, with limits on memory and
/// time. Whatever befalls that is an `Error` here.
Json read_mat_variable(const SourceFile& file, const char* name);

}  // namespace siffmount
