// What a folder's recordings and sub-folders are called in the view.
#pragma once

#include "readers/folder.hpp"

namespace siffmount {

struct NamedEntry {
  std::string name;
  SourcePtr recording;  ///< null for a sub-folder
  Index subfolder = 0;  ///< its entry in the listing
};

/// Legal on Windows, and distinct whatever the letter case.
std::vector<NamedEntry> name_entries(const Listing& listing, const Folder::Contents& contents);

/// With what Windows forbids replaced, and short enough to take a suffix.
std::string portable_name(std::string_view name);

}  // namespace siffmount
