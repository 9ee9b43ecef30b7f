#include "readers/side_files/side_files.hpp"

#include "runtime/text.hpp"

namespace siffmount {
namespace {

constexpr int kDeepestSearch = 3;

void classify(const InputFile& file, bool is_own, SideFiles& found) {
  const std::string extension = extension_of(file.path);
  if (extension == ".roi" || extension == ".h5roi" ||
      (extension == ".zip" && contains(lower_case(file.name()), "roi")) ||
      (is_tiff_name(file.path) && is_mask_name(file.path))) {
    found.masks.push_back(file);
  } else if (extension == ".csv" || extension == ".dat" || extension == ".tsv") {
    found.logs.push_back(file);
  } else if (is_own && extension == ".flimparams") {
    found.flim_parameters.push_back(file);
  } else if (is_own && file.name().ends_with("_registration_info.h5")) {
    found.siffpy_shifts.push_back(file);
  }
}

void search(const fs::path& path, const fs::path& excluded, int depth, SideFiles& found) {
  if (access(path.c_str(), R_OK | X_OK) != 0) return;
  for (const InputFile& entry : list_folder(path, excluded)) {
    if (!S_ISDIR(entry.stamp.mode)) {
      classify(entry, true, found);
    } else if (depth > 0) {
      search(entry.path, excluded, depth - 1, found);
    }
  }
}

}  // namespace

SideFiles SideFiles::of(const Source& source, const Folder& folder, const fs::path& excluded) {
  SideFiles found;
  for (const InputFile& file : folder.other_files) {
    const std::string name = file.name();
    std::size_t longest = 0;
    for (const Source& other : folder.recordings) {
      if (is_named_after(name, other.stem)) longest = std::max(longest, other.stem.size());
    }
    const bool is_own = longest == source.stem.size() && is_named_after(name, source.stem);
    if (is_own || longest == 0) classify(file, is_own, found);
  }
  for (const InputFile& side : folder.side_folders) {
    if (side.name() == source.stem || side.name() == source.parts.front().file.path.stem())
      search(side.path, excluded, kDeepestSearch, found);
  }
  return found;
}

std::vector<InputFile> SideFiles::all() const {
  std::vector<InputFile> files;
  for (const auto* kind : {&masks, &logs, &flim_parameters, &siffpy_shifts})
    files.insert(files.end(), kind->begin(), kind->end());
  return files;
}

}  // namespace siffmount
