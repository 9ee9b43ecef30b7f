// The files beside a recording that add to it, found by their names.
#pragma once

#include "readers/folder.hpp"

namespace siffmount {

/// A file named after a recording belongs to that one; any other belongs to all in its folder.
/// So does everything in the recording's side folder.
struct SideFiles {
  static SideFiles of(const Source& source, const Folder& folder);

  std::vector<InputFile> all() const;

  std::vector<InputFile> masks;
  std::vector<InputFile> logs;  ///< what may be a FicTrac log
  std::vector<InputFile> flim_parameters;
};

/// SiffPy's saved shifts. Pixels depend on them, so they are found without touching the others.
std::vector<InputFile> find_siffpy_shifts(const Source& source, const Folder& folder);

}  // namespace siffmount
