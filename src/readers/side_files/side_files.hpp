// The files beside a recording that add to it, found by their names.
#pragma once

#include "readers/folder.hpp"

namespace siffmount {

/// A file named after a recording belongs to that one; any other belongs to all in its folder.
/// So does everything in the recording's side folder.
struct SideFiles {
  static SideFiles of(const Source& source, const Folder& folder);

  std::vector<InputFile> all() const;

  std::vector<InputFile> masks;  ///< with every zip that holds ImageJ's ROIs
  std::vector<InputFile> logs;   ///< what may be a FicTrac log
  std::vector<InputFile> flim_parameters;
  std::optional<InputFile> flim_response{};  ///< which a setting names
  std::vector<UnusedFile> unused;            ///< what looks as if it were meant for this recording
};

/// SiffPy's saved shifts. Pixels depend on them, so they are found without touching the others.
std::vector<InputFile> find_siffpy_shifts(const Source& source, const Folder& folder);

/// Files that were surely meant to be the folder's siffmount.json.
std::vector<UnusedFile> misnamed_settings(const Folder& folder);

/// By their names. A zip need not be one of ROIs, nor a table a log.
bool may_be_mask(std::string_view name);
bool may_be_log(std::string_view name);

}  // namespace siffmount
