#include "readers/folder.hpp"

#include <dirent.h>

#include <deque>
#include <set>

#include "readers/scanimage/file_series.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

constexpr int kMostLinks = 40;
constexpr int kSideFolderDepth = 3;

/// Follows links by reading them, since a `stat` inside our own mount would wait on ourselves.
bool leads_into(const fs::path& path, const fs::path& excluded) {
  std::deque<fs::path> rest(path.begin(), path.end());
  fs::path resolved;
  for (int links = 0; !rest.empty() && links < kMostLinks;) {
    const fs::path part = rest.front();
    rest.pop_front();
    if (part.empty() || part == ".") continue;
    const fs::path next = part == ".." ? resolved.parent_path() : resolved / part;
    if (next == excluded) return true;
    std::error_code not_a_link;
    const fs::path target = fs::read_symlink(next, not_a_link);
    if (not_a_link) {
      resolved = next;
    } else {
      rest.insert(rest.begin(), target.begin(), target.end());
      ++links;
    }
  }
  return false;
}

bool is_folder(const InputFile& entry) { return S_ISDIR(entry.stamp.mode); }

bool holds_pixels(const InputFile& entry) {
  return is_tiff_name(entry.path) || extension_of(entry.path) == ".siff";
}

/// The number in "plane07", "plane7_stitched" and the like.
std::optional<Index> plane_number(const std::string& name) {
  constexpr std::string_view kPrefix = "plane";
  if (!lower_case(name).starts_with(kPrefix)) return std::nullopt;
  const std::string_view rest = std::string_view(name).substr(kPrefix.size());
  const std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789"));
  return digits.size() < 9 ? parse_integer(digits) : std::nullopt;
}

const InputFile* named(const std::vector<InputFile>& entries, std::string_view name) {
  const auto found = std::ranges::find_if(entries, [&](const InputFile& entry) {
    return entry.path.filename() == name && !is_folder(entry);
  });
  return found == entries.end() ? nullptr : &*found;
}

bool add_suite2p_plane(const std::vector<InputFile>& entries, Index number, Source& source) {
  const InputFile* binary = named(entries, "data.bin");
  if (binary == nullptr ||
      (number == 0 && named(entries, "ops.npy") == nullptr && named(entries, "db.npy") == nullptr))
    return false;
  source.parts.push_back({*binary, number, 1});
  if (const InputFile* second = named(entries, "data_chan2.bin"))
    source.parts.push_back({*second, number, 2});
  for (const std::string_view name : {"ops.npy", "db.npy", "settings.npy"}) {
    if (const InputFile* file = named(entries, name)) source.descriptions.push_back(*file);
  }
  return true;
}

std::vector<InputFile> list_if_readable(const fs::path& path, const fs::path& excluded) {
  try {
    return list_folder(path, excluded);
  } catch (const Error&) {
    return {};
  }
}

/// Takes Suite2p's plane folders out of `folder.subfolders`.
std::optional<Source> find_suite2p(Folder& folder, const std::vector<InputFile>& entries,
                                   const fs::path& excluded) {
  Source source{Source::Kind::suite2p, "suite2p", {}, {}};
  if (add_suite2p_plane(entries, 0, source)) {
    std::erase_if(folder.subfolders,
                  [](const InputFile& entry) { return entry.name().starts_with("reg_tif"); });
    return source;
  }
  std::erase_if(folder.subfolders, [&](const InputFile& entry) {
    const auto number = plane_number(entry.name());
    return number && entry.name() == fmt::format("plane{}", *number) &&
           add_suite2p_plane(list_if_readable(entry.path, excluded), *number + 1, source);
  });
  if (source.parts.empty()) return std::nullopt;
  std::erase_if(folder.subfolders,
                [](const InputFile& entry) { return entry.name() == "combined"; });
  return source;
}

/// Takes the planeNN TIFFs out of `images`, if no two have the same number.
std::optional<Source> find_plane_tiffs(Runtime& runtime, std::vector<InputFile>& images) {
  Source source{Source::Kind::plane_tiffs, "planes", {}, {}};
  std::set<Index> numbers;
  for (const InputFile& file : images) {
    const auto number = plane_number(file.name());
    if (!number || !is_tiff_name(file.path) || is_mask_name(file.path) ||
        is_from_scanimage(runtime, file))
      continue;
    if (!numbers.insert(*number).second) return std::nullopt;
    source.parts.push_back({file, *number, 0});
  }
  if (source.parts.empty()) return std::nullopt;
  std::ranges::sort(source.parts, {}, &Source::Part::number);
  std::erase_if(images, [&](const InputFile& file) {
    return std::ranges::any_of(source.parts,
                               [&](const auto& part) { return part.file.path == file.path; });
  });
  return source;
}

bool holds_recordings(const fs::path& path, const fs::path& excluded, int depth) {
  return std::ranges::any_of(list_if_readable(path, excluded), [&](const InputFile& entry) {
    if (is_folder(entry)) return depth == 0 || holds_recordings(entry.path, excluded, depth - 1);
    return entry.name() == "data.bin" || (holds_pixels(entry) && !is_mask_name(entry.path));
  });
}

/// A mask with no recording to belong to is shown as a recording, so that nothing is hidden.
void set_masks_aside(Runtime& runtime, Folder& folder, std::vector<InputFile>& images) {
  const auto is_mask = [&](const InputFile& file) {
    return is_tiff_name(file.path) && is_mask_name(file.path) && !is_from_scanimage(runtime, file);
  };
  const auto masks = std::ranges::stable_partition(images, std::not_fn(is_mask));
  if (masks.size() == images.size() && folder.recordings.empty()) return;
  folder.other_files.insert(folder.other_files.end(), masks.begin(), masks.end());
  images.erase(masks.begin(), masks.end());
}

}  // namespace

std::string extension_of(const fs::path& path) { return lower_case(path.extension().string()); }

bool is_tiff_name(const fs::path& path) {
  const std::string extension = extension_of(path);
  return extension == ".tif" || extension == ".tiff" || extension == ".btf";
}

bool is_mask_name(const fs::path& path) {
  const std::string stem = lower_case(path.stem().string());
  const auto words = split(stem, "_-. ");
  return words.back() == "roi" || std::ranges::any_of(words, [](std::string_view word) {
           word = word.substr(0, word.find_last_not_of("0123456789") + 1);
           return word == "mask" || word == "masks" || word == "label" || word == "labels" ||
                  word == "rois";
         });
}

bool is_named_after(std::string_view name, std::string_view stem) {
  return name.starts_with(stem) &&
         (name.size() == stem.size() || contains("_-. ", name.substr(stem.size(), 1)));
}

std::vector<InputFile> list_folder(const fs::path& path, const fs::path& excluded) {
  struct Close {
    void operator()(DIR* open) const { closedir(open); }
  };
  const std::unique_ptr<DIR, Close> stream(opendir(path.c_str()));
  if (!stream) fail_system(path, "list it");
  std::vector<std::pair<std::string, InputFile>> found;
  for (;;) {
    errno = 0;
    const dirent* entry =
        readdir(stream.get());  // NOLINT(concurrency-mt-unsafe): the stream is our own
    if (entry == nullptr && errno != 0) fail_system(path, "list it");
    if (entry == nullptr) break;
    const std::string_view name = static_cast<const char*>(entry->d_name);
    if (name.starts_with('.')) continue;
    fs::path child = path / name;
    const bool may_lead_away =
        entry->d_type == DT_LNK || entry->d_type == DT_UNKNOWN || name == excluded.filename();
    if (may_lead_away && !excluded.empty() && leads_into(child, excluded)) continue;
    const auto stamp = FileStamp::of(child);
    if (stamp && (S_ISDIR(stamp->mode) || S_ISREG(stamp->mode)))
      found.emplace_back(natural_order(name), InputFile{std::move(child), *stamp});
  }
  std::ranges::sort(found, {}, &std::pair<std::string, InputFile>::first);
  std::vector<InputFile> entries;
  entries.reserve(found.size());
  for (auto& [order, entry] : found) entries.push_back(std::move(entry));
  return entries;
}

Folder Folder::scan(Runtime& runtime, const fs::path& path, const fs::path& excluded) {
  Folder folder;
  folder.path = path;
  const std::vector<InputFile> entries = list_folder(path, excluded);
  folder.stamp = FileStamp::of(path).value_or(FileStamp{});
  folder.charge =
      runtime.memory().charge(std::ssize(entries) * (kKiB + 4 * std::ssize(path.native())));
  std::vector<InputFile> images;
  for (const InputFile& entry : entries) {
    if (is_folder(entry)) {
      folder.subfolders.push_back(entry);
    } else if (lower_case(entry.name()) == "siffmount.json") {
      folder.settings = entry;
    } else {
      (holds_pixels(entry) ? images : folder.other_files).push_back(entry);
    }
  }

  if (auto source = find_suite2p(folder, entries, excluded))
    folder.recordings.push_back(std::move(*source));
  if (auto source = find_plane_tiffs(runtime, images))
    folder.recordings.push_back(std::move(*source));
  set_masks_aside(runtime, folder, images);
  folder.is_recording =
      folder.recordings.size() == 1 && images.empty() && folder.subfolders.empty();
  if (folder.is_recording) folder.recordings.front().stem = path.filename().string();
  std::ranges::move(group_into_recordings(runtime, images), std::back_inserter(folder.recordings));

  std::set<std::string> stems;
  const InputFile* ops = named(entries, "ops.npy");
  for (Source& source : folder.recordings) {
    stems.insert(source.stem);
    stems.insert(source.parts.front().file.path.stem().string());
    if (ops != nullptr && source.kind != Source::Kind::suite2p) source.descriptions.push_back(*ops);
  }
  std::erase_if(folder.subfolders, [&](const InputFile& entry) {
    if (!stems.contains(entry.name()) || holds_recordings(entry.path, excluded, kSideFolderDepth))
      return false;
    folder.side_folders.push_back(entry);
    return true;
  });
  return folder;
}

}  // namespace siffmount
