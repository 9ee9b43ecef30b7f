#pragma once

#include "readers/folder.hpp"

namespace siffmount {

/// What a folder's recordings and sub-folders are called in the view.
struct NamedEntry {
  std::string name;
  const Source* recording = nullptr;  ///< one of these is set
  const InputFile* subfolder = nullptr;
};

/// Legal on Windows, and distinct whatever the letter case. They point into `folder`.
std::vector<NamedEntry> name_entries(const Folder& folder);

/// With what Windows forbids replaced, and short enough to take a suffix.
std::string portable_name(std::string_view name);

}  // namespace siffmount
