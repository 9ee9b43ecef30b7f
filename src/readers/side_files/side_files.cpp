#include "readers/side_files/side_files.hpp"

#include "readers/file_names.hpp"
#include "readers/side_files/roi_zip.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

constexpr int kDeepestSearch = 3;
/// Any zip may hold ROIs and any text may be a log, but to look into thousands would take minutes.
constexpr std::size_t kMostLongShots = 32;

using NameTest = std::function<bool(std::string_view)>;

enum class Whose : std::uint8_t { own, own_or_shared };

void search(const Listing& parent, Index folder, int depth, const NameTest& is_wanted,
            std::vector<fs::path>& found) {
  const ListingPtr listing = parent.inside(folder);
  for (Index entry = 0; listing && entry < listing->size(); ++entry) {
    if (is_wanted(listing->name(entry)) && listing->is_file(entry)) {
      found.push_back(listing->path(entry));
    } else if (depth > 0) {
      search(*listing, entry, depth - 1, is_wanted, found);
    }
  }
}

std::vector<fs::path> in_side_folders(const Source& source, const Folder& folder,
                                      const NameTest& is_wanted) {
  std::vector<fs::path> found;
  for (const Index side : folder.side_folders(source))
    search(folder.listing(), side, kDeepestSearch, is_wanted, found);
  return found;
}

std::vector<fs::path> paths_of(const Source& source, const Folder& folder, Whose whose,
                               const NameTest& is_wanted) {
  std::vector<fs::path> found;
  const auto may_be_its = [&](std::string_view name) {
    return (whose == Whose::own_or_shared || is_named_after(name, source.stem)) && is_wanted(name);
  };
  for (const auto& [entry, owner] : folder.other_files(may_be_its)) {
    if (owner == source.stem || (owner.empty() && whose == Whose::own_or_shared))
      found.push_back(folder.listing().path(entry));
  }
  std::ranges::copy(in_side_folders(source, folder, is_wanted), std::back_inserter(found));
  return found;
}

std::vector<InputFile> stamped(const std::vector<fs::path>& paths) {
  std::vector<InputFile> files;
  for (const fs::path& path : paths) {
    if (const auto stamp = FileStamp::of(path)) files.push_back({path, *stamp});
  }
  return files;
}

/// Drops the files with this extension whose names give no hint, if there are too many of them.
void limit_long_shots(std::vector<fs::path>& paths, const Source& source,
                      std::string_view extension, std::string_view hint,
                      std::vector<UnusedFile>& unused) {
  const auto is_long_shot = [&](const fs::path& path) {
    const std::string name = path.filename();
    return extension_of(name) == extension && !contains(lower_case(name), hint) &&
           !is_named_after(name, source.stem);
  };
  const auto count = std::ranges::count_if(paths, is_long_shot);
  if (count <= static_cast<Index>(kMostLongShots)) return;
  unused.push_back({*std::ranges::find_if(paths, is_long_shot),
                    fmt::format("nor are {} more {} files, which are too many to look into; one "
                                "that is meant for this recording needs '{}' in its name",
                                count - 1, extension, hint)});
  std::erase_if(paths, is_long_shot);
}

bool is_mask_of_another_kind(std::string_view name) {
  constexpr std::array<std::string_view, 7> kKinds{".png", ".npy", ".npz", ".mat",
                                                   ".bmp", ".jpg", ".rois"};
  return std::ranges::count(kKinds, extension_of(name)) > 0 &&
         is_mask_name(std::string(stem_of(name)) + ".tif");
}

}  // namespace

bool may_be_mask(std::string_view name) {
  const std::string extension = extension_of(name);
  return extension == ".roi" || extension == ".h5roi" || extension == ".zip" || is_mask_name(name);
}

bool may_be_log(std::string_view name) {
  const std::string extension = extension_of(name);
  return extension == ".csv" || extension == ".dat" || extension == ".tsv" || extension == ".txt";
}

SideFiles SideFiles::of(const Source& source, const Folder& folder) {
  SideFiles found;
  std::vector<fs::path> masks = paths_of(source, folder, Whose::own_or_shared, may_be_mask);
  std::vector<fs::path> logs = paths_of(source, folder, Whose::own_or_shared, may_be_log);
  limit_long_shots(masks, source, ".zip", "roi", found.unused);
  limit_long_shots(logs, source, ".txt", "fictrac", found.unused);
  found.masks = stamped(masks);
  std::erase_if(found.masks, [&](const InputFile& file) {
    return extension_of(file.name()) == ".zip" && !contains(lower_case(file.name()), "roi") &&
           !may_hold_rois(folder.listing().runtime(), file);
  });
  found.logs = stamped(logs);
  found.flim_parameters = stamped(paths_of(source, folder, Whose::own, [](std::string_view name) {
    return extension_of(name) == ".flimparams";
  }));

  for (const fs::path& path :
       paths_of(source, folder, Whose::own_or_shared, is_mask_of_another_kind))
    found.unused.push_back({path, "masks are read from TIFFs, ImageJ's ROIs and SiffROI's files"});
  for (const fs::path& path : in_side_folders(source, folder, is_newer_recording_name))
    found.unused.push_back({path,
                            "it lies in the folder for this recording's side files; rename that "
                            "folder to have it shown"});
  if (const SourcePtr whole = folder.as_recording()) {
    std::ranges::copy(folder.unused(), std::back_inserter(found.unused));
    for (const SourcePtr& other : folder.contents().recordings) {
      if (other != whole)
        found.unused.push_back(
            {other->parts.front().file,
             "its folder is shown as one recording; move it to another to have it listed"});
    }
  }
  return found;
}

std::vector<InputFile> SideFiles::all() const {
  std::vector<InputFile> files;
  for (const auto* kind : {&masks, &logs, &flim_parameters})
    files.insert(files.end(), kind->begin(), kind->end());
  if (flim_response) files.push_back(*flim_response);
  return files;
}

std::vector<InputFile> find_siffpy_shifts(const Source& source, const Folder& folder) {
  return stamped(paths_of(source, folder, Whose::own, is_siffpy_shifts_name));
}

std::vector<UnusedFile> misnamed_settings(const Folder& folder) {
  std::vector<UnusedFile> found;
  const auto looks_like_settings = [](std::string_view name) {
    const std::string lower = lower_case(name);
    return lower.starts_with("sif") && contains(lower, "mount") &&
           (contains(lower, ".js") || lower.ends_with(".txt") || lower.ends_with(".yaml") ||
            lower.ends_with(".toml") || lower == "siffmount");
  };
  for (const auto& [entry, owner] : folder.other_files(looks_like_settings)) {
    const fs::path path = folder.listing().path(entry);
    if (path != folder.settings())
      found.push_back({path,
                       "settings are read only from a file called exactly siffmount.json; Windows "
                       "may be hiding its ending"});
  }
  return found;
}

}  // namespace siffmount
