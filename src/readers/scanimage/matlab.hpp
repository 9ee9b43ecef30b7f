// The MATLAB literals in ScanImage's headers.
#pragma once

#include "stack/json.hpp"

namespace siffmount {

/// A MATLAB literal as JSON.
///
/// A row or column becomes an array, and a matrix an array of rows; cells likewise. Inf, -Inf and
/// NaN become those words as strings. What is no literal (a function handle, a placeholder, an
/// N-d array) stays as its text, and so does anything malformed or past the limits.
Json parse_matlab(std::string_view text);

}  // namespace siffmount
