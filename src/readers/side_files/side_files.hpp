#pragma once

#include "readers/folder.hpp"

namespace siffmount {

/// The files beside a recording that add to it, found by their names.
struct SideFiles {
  /// A file named after a recording belongs to that one; any other belongs to all in its folder.
  /// So does everything in the recording's side folder.
  static SideFiles of(const Source& source, const Folder& folder, const fs::path& excluded);

  std::vector<InputFile> all() const;

  std::vector<InputFile> masks;
  std::vector<InputFile> logs;  ///< what may be a FicTrac log
  std::vector<InputFile> flim_parameters;
  std::vector<InputFile> siffpy_shifts;
};

}  // namespace siffmount
