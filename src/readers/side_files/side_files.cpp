#include "readers/side_files/side_files.hpp"

#include "readers/file_names.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

constexpr int kDeepestSearch = 3;

using NameTest = std::function<bool(std::string_view)>;

enum class Whose : std::uint8_t { own, own_or_shared };

void add_if_there(const fs::path& path, std::vector<InputFile>& found) {
  if (const auto stamp = FileStamp::of(path)) found.push_back({path, *stamp});
}

void search(const Listing& parent, Index folder, int depth, const NameTest& is_wanted,
            std::vector<InputFile>& found) {
  const ListingPtr listing = parent.inside(folder);
  for (Index entry = 0; listing && entry < listing->size(); ++entry) {
    if (is_wanted(listing->name(entry)) && listing->is_file(entry)) {
      add_if_there(listing->path(entry), found);
    } else if (depth > 0) {
      search(*listing, entry, depth - 1, is_wanted, found);
    }
  }
}

std::vector<InputFile> files_of(const Source& source, const Folder& folder, Whose whose,
                                const NameTest& is_wanted) {
  std::vector<InputFile> found;
  const auto may_be_its = [&](std::string_view name) {
    return (whose == Whose::own_or_shared || is_named_after(name, source.stem)) && is_wanted(name);
  };
  for (const auto& [entry, owner] : folder.other_files(may_be_its)) {
    if (owner == source.stem || (owner.empty() && whose == Whose::own_or_shared))
      add_if_there(folder.listing().path(entry), found);
  }
  for (const Index side : folder.side_folders(source))
    search(folder.listing(), side, kDeepestSearch, is_wanted, found);
  return found;
}

bool may_be_mask(std::string_view name) {
  const std::string extension = extension_of(name);
  return extension == ".roi" || extension == ".h5roi" ||
         (extension == ".zip" && contains(lower_case(name), "roi")) || is_mask_name(name);
}

bool may_be_log(std::string_view name) {
  const std::string extension = extension_of(name);
  return extension == ".csv" || extension == ".dat" || extension == ".tsv";
}

}  // namespace

SideFiles SideFiles::of(const Source& source, const Folder& folder) {
  return {files_of(source, folder, Whose::own_or_shared, may_be_mask),
          files_of(source, folder, Whose::own_or_shared, may_be_log),
          files_of(source, folder, Whose::own,
                   [](std::string_view name) { return extension_of(name) == ".flimparams"; })};
}

std::vector<InputFile> SideFiles::all() const {
  std::vector<InputFile> files;
  for (const auto* kind : {&masks, &logs, &flim_parameters})
    files.insert(files.end(), kind->begin(), kind->end());
  return files;
}

std::vector<InputFile> find_siffpy_shifts(const Source& source, const Folder& folder) {
  return files_of(source, folder, Whose::own,
                  [](std::string_view name) { return name.ends_with("_registration_info.h5"); });
}

}  // namespace siffmount
