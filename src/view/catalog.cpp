#include "view/catalog.hpp"

#include "runtime/cache.hpp"

namespace siffmount {
namespace {

using Steady = std::chrono::steady_clock;

constexpr auto kFreshFor = std::chrono::milliseconds(400);

}  // namespace

template <class Make, class T>
std::shared_ptr<const T> Catalog::fresh(const Key& key, Make make) const {
  struct Dated {
    T value;
    Steady::time_point made = Steady::now();
  };
  const Key own = key_.with(key);
  auto known = runtime_.cache().find<Dated>(own);
  if (!known || Steady::now() - known->made > kFreshFor) {
    if (known) runtime_.cache().erase(own);
    known = runtime_.cache().get(own, Keep::long_term, 0, [&] { return Dated{make()}; });
  }
  return {known, &known->value};
}

Catalog::Catalog(Runtime& runtime, const ViewOptions& options, const Key& key)
    : runtime_(runtime),
      options_(options),
      key_(key),
      data_is_file_(!fs::is_directory(options.data)) {
  if (data_is_file_ && names_in(root()).empty())
    fail_in(options.data, "it is not a recording: give a .tif, .tiff or .siff file, or a folder");
  if (!data_is_file_ && access(options.data.c_str(), R_OK | X_OK) != 0)
    fail_system(options.data, "read it");
}

FolderPtr Catalog::folder_at(const Place& place) const {
  return fresh(Key{}.with("folder", place.folder.native()), [&] {
    return Folder(std::make_shared<Listing>(runtime_, place.folder, options_.mount_point));
  });
}

Catalog::Place Catalog::root() const {
  return {data_is_file_ ? options_.data.parent_path() : options_.data};
}

bool Catalog::is_shown(const Place& place, const Listing& listing, const NamedEntry& entry) const {
  if (data_is_file_)
    return entry.recording &&
           std::ranges::count(entry.recording->parts, options_.data, &Source::Part::file) > 0;
  if (entry.recording || (!place.is_behind_link && !listing.is_link(entry.subfolder))) return true;
  const auto own = FileStamp::of(listing.path(entry.subfolder));
  const auto is_same = [&](const fs::path& above) {
    const auto stamp = FileStamp::of(above);
    return stamp && stamp->device == own->device && stamp->inode == own->inode;
  };
  return own && !is_same(place.folder) && std::ranges::none_of(place.ancestors, is_same);
}

std::vector<std::string> Catalog::names_in(const Place& place) const {
  const FolderPtr folder = folder_at(place);
  std::vector<std::string> names;
  for (NamedEntry& entry : name_entries(folder->listing(), folder->contents())) {
    if (is_shown(place, folder->listing(), entry)) names.push_back(std::move(entry.name));
  }
  return names;
}

std::optional<Catalog::Place> Catalog::child(const Place& place, std::string_view name) const {
  const FolderPtr folder = folder_at(place);
  const Listing& listing = folder->listing();
  const std::vector<NamedEntry> entries = name_entries(listing, folder->contents_near(name));
  const auto entry = std::ranges::find(entries, name, &NamedEntry::name);
  if (entry == entries.end() || !is_shown(place, listing, *entry)) return std::nullopt;

  Place next = place;
  next.recording = entry->recording;
  if (next.recording) return next;
  next.folder = listing.path(entry->subfolder);
  if (folder->settings()) next.settings.push_back(*folder->settings());
  next.ancestors.push_back(place.folder);
  next.is_behind_link = place.is_behind_link || listing.is_link(entry->subfolder);
  return next;
}

RecordingFilesPtr Catalog::recording_at(const Place& place) const {
  if (!place.recording && place.ancestors.empty()) return nullptr;
  const FolderPtr folder = folder_at(place);
  const SourcePtr source = place.recording ? place.recording : folder->as_recording();
  if (!source) return nullptr;
  const Key key =
      Key{}.with("files", source->parts.front().file.native(), source->stem, source->parts.size(),
                 place.settings.size(), folder->settings().has_value());
  return fresh(key, [&] {
    return RecordingFiles::of(portable_name(source->stem), source, *folder, place.settings,
                              options_.overrides);
  });
}

AnnotationsPtr Catalog::annotations_at(const Place& place, const DatasetPtr& dataset) const {
  const Key key = Key{}.with("annotations", dataset->key());
  return fresh(key, [&] { return Annotations(dataset, *folder_at(place)); });
}

}  // namespace siffmount
