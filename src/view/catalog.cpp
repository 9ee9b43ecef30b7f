#include "view/catalog.hpp"

#include "readers/file_names.hpp"
#include "readers/links.hpp"
#include "runtime/cache.hpp"

namespace siffmount {
namespace {

using Steady = std::chrono::steady_clock;

constexpr auto kFreshFor = std::chrono::milliseconds(400);

/// A large folder whose own time stamp has not moved is listed again only after this long for each
/// of its entries. Not every filesystem moves that stamp, so it is never trusted for good.
constexpr auto kTrustForAnEntry = std::chrono::microseconds(300);

bool has_file(const Source& source, const fs::path& file) {
  return (std::ranges::count(source.files(), file) > 0 && file != source.ops) ||
         std::ranges::any_of(source.members,
                             [&](const SourcePtr& member) { return has_file(*member, file); });
}

Key files_key(const Catalog::Place& place, const Source& source, const Folder& folder) {
  return Key{}.with("files", source.parts.front().file.native(), source.stem, source.item,
                    source.file_count, source.parts.size(), place.settings.size(),
                    folder.settings().has_value());
}

template <class T>
struct Dated {
  T value;
  mutable std::atomic<Steady::time_point> made = Steady::now();
};

}  // namespace

template <class Make, class T>
std::shared_ptr<const T> Catalog::fresh(const Key& key, Make make) const {
  const Key own = key_.with(key);
  auto known = runtime_.cache().find<Dated<T>>(own);
  if (!known || Steady::now() - known->made.load() > kFreshFor) {
    if (known) runtime_.cache().erase(own);
    known = runtime_.cache().get(own, Keep::long_term, 0, [&] { return Dated<T>{make()}; });
  }
  return {known, &known->value};
}

Catalog::Catalog(Runtime& runtime, const ViewOptions& options, const Key& key)
    : runtime_(runtime),
      options_(options),
      key_(key),
      data_is_file_(!fs::is_directory(options.data)) {
  if (data_is_file_ && names_in(root()).empty()) {
    for (const auto& [path, reason] : folder_at(root())->unused()) {
      if (path == options.data) fail_in(path, "it is not a recording: {}", reason);
    }
    fail_in(options.data,
            "it is not a recording: give a TIFF, .siff, .sbx or HDF5 file, or a folder");
  }
  if (!data_is_file_ && access(options.data.c_str(), R_OK | X_OK) != 0)
    fail_system(options.data, "read it");
}

/// Bad settings join nothing; each recording then says what is wrong with them.
Folder::Joining Catalog::joining_in(const Place& place, const Listing& listing) const {
  try {
    std::vector<InputFile> files;
    for (const fs::path& path : place.settings) files.push_back(InputFile::at(path));
    if (const auto own = Folder::settings_in(listing)) files.push_back(InputFile::at(*own));
    Key key = key_.with("joins");
    for (const InputFile& file : files) key = key.with(file.key());
    const bool joins = *runtime_.cache().get(key, Keep::long_term, 0, [&] {
      return read_settings(runtime_, files, options_.overrides).layout.join;
    });
    return joins ? Folder::Joining::numbered_recordings : Folder::Joining::no;
  } catch (const Error&) {
    return Folder::Joining::no;
  }
}

FolderPtr Catalog::folder_at(const Place& place) const {
  struct Scan {
    FolderPtr folder;
    Key stamp;
    Folder::Joining joining;
    Steady::time_point good_until;
  };
  const Key key = Key{}.with("folder", place.folder.native());
  const auto before = runtime_.cache().find<Dated<Scan>>(key_.with(key));
  return fresh(key,
               [&]() -> Scan {
                 const Key stamp = InputFile::at(place.folder).stamp.key();
                 if (before && before->value.stamp == stamp &&
                     Steady::now() < before->value.good_until &&
                     joining_in(place, before->value.folder->listing()) == before->value.joining)
                   return before->value;
                 const auto listing =
                     std::make_shared<Listing>(runtime_, place.folder, options_.mount_point);
                 const Folder::Joining joining = joining_in(place, *listing);
                 auto folder = std::make_shared<const Folder>(listing, joining);
                 return {std::move(folder), stamp, joining,
                         Steady::now() + listing->size() * kTrustForAnEntry};
               })
      ->folder;
}

Catalog::Place Catalog::root() const {
  return {data_is_file_ ? options_.data.parent_path() : options_.data};
}

bool Catalog::is_shown(const Place& place, const Listing& listing, const NamedEntry& entry) const {
  if (data_is_file_) return entry.recording && has_file(*entry.recording, options_.data);
  if (entry.recording || (!place.is_behind_link && !listing.is_link(entry.subfolder))) return true;
  const LinkTarget target = follow_link(listing.path(entry.subfolder), listing.excluded());
  if (target.is_stalled) return true;
  const std::optional<FileStamp>& own = target.stamp;
  const auto is_same = [&](const fs::path& above) {
    const auto stamp = FileStamp::of(above);
    return stamp && stamp->is_same_file(*own);
  };
  return own && !is_same(place.folder) && std::ranges::none_of(place.ancestors, is_same);
}

std::vector<std::string> Catalog::names_in(const Place& place) const {
  const FolderPtr folder = folder_at(place);
  std::vector<std::string> names;
  const auto add = [&](const Folder::Contents& contents) {
    for (NamedEntry& entry : name_entries(folder->listing(), contents)) {
      if (is_shown(place, folder->listing(), entry)) names.push_back(std::move(entry.name));
    }
  };
  add(folder->contents());
  // One file of a larger recording, given by itself.
  if (data_is_file_ && names.empty())
    add(folder->covered_near(plain_stem(options_.data.filename().native())));
  return names;
}

std::optional<Catalog::Place> Catalog::child(const Place& place, std::string_view name) const {
  const FolderPtr folder = folder_at(place);
  return child_among(place, *folder, folder->contents_near(name), name);
}

std::optional<Catalog::Place> Catalog::unlisted_child(const Place& place,
                                                      std::string_view name) const {
  if (place.recording) return std::nullopt;
  const FolderPtr folder = folder_at(place);
  return child_among(place, *folder, folder->covered_near(name), name);
}

std::optional<Catalog::Place> Catalog::child_among(const Place& place, const Folder& folder,
                                                   const Folder::Contents& contents,
                                                   std::string_view name) const {
  const Listing& listing = folder.listing();
  const std::vector<NamedEntry> entries = name_entries(listing, contents);
  const auto entry = std::ranges::find(entries, name, &NamedEntry::name);
  if (entry == entries.end() || !is_shown(place, listing, *entry)) return std::nullopt;

  Place next = place;
  next.recording = entry->recording;
  if (next.recording) return next;
  next.folder = listing.path(entry->subfolder);
  if (folder.settings()) next.settings.push_back(*folder.settings());
  std::ranges::copy(misnamed_settings(folder), std::back_inserter(next.misnamed_settings));
  next.ancestors.push_back(place.folder);
  next.is_behind_link = place.is_behind_link || listing.is_link(entry->subfolder);
  return next;
}

RecordingFilesPtr Catalog::recording_at(const Place& place) const {
  if (!place.recording && place.ancestors.empty()) return nullptr;
  const FolderPtr folder = folder_at(place);
  const SourcePtr source = place.recording ? place.recording : folder->as_recording();
  if (!source) return nullptr;
  const Key key = files_key(place, *source, *folder);
  return fresh(key, [&] {
    return RecordingFiles::of(portable_name(source->stem), source, *folder, place.settings,
                              options_.overrides);
  });
}

void Catalog::renew(const Place& place, const RecordingFiles& files) const {
  const Key key = key_.with(files_key(place, *files.source, *folder_at(place)));
  if (const auto known = runtime_.cache().find<Dated<RecordingFiles>>(key);
      known && &known->value == &files)
    known->made = Steady::now();
}

AnnotationsPtr Catalog::annotations_at(const Place& place, const DatasetPtr& dataset) const {
  const Key key = Key{}.with("annotations", dataset->key());
  return fresh(key, [&] {
    return Annotations(dataset, *folder_at(place), place.ancestors, place.misnamed_settings);
  });
}

}  // namespace siffmount
