#include "view/catalog.hpp"

#include "runtime/cache.hpp"

namespace siffmount {
namespace {

constexpr auto kFreshFor = std::chrono::milliseconds(400);
constexpr Index kSecondNs = 1'000'000'000;

Inputs inputs_of(const std::vector<InputFile>& files, const std::string& name,
                 const Overrides& overrides) {
  Key chosen;
  for (const auto& [key, value] : overrides) chosen = chosen.with(key, value);
  Inputs inputs{chosen.with(name), std::numeric_limits<Index>::min(), nullptr};
  std::vector<fs::path> paths;
  for (const InputFile& file : files) {
    inputs.version = inputs.version.with(file.key());
    inputs.modified_ns = std::max(inputs.modified_ns, file.stamp.modified_ns);
    paths.push_back(file.path);
  }
  // Settings on the command line have no time of their own, and rsync must see that they changed.
  if (!overrides.empty())
    inputs.modified_ns -= static_cast<Index>(1 + chosen.low % 3600) * kSecondNs;
  inputs.paths = std::make_shared<const std::vector<fs::path>>(std::move(paths));
  return inputs;
}

}  // namespace

Catalog::Catalog(Runtime& runtime, const ViewOptions& options)
    : runtime_(runtime), options_(options), data_is_file_(!fs::is_directory(options.data)) {
  if (data_is_file_ && names_in(root()).empty())
    fail_in(options.data, "it is not a recording: give a .tif, .tiff or .siff file, or a folder");
  if (!data_is_file_ && access(options.data.c_str(), R_OK | X_OK) != 0)
    fail_system(options.data, "read it");
}

std::shared_ptr<const Catalog::Listing> Catalog::listing(const fs::path& path) const {
  const Key key = Key{}.with("listing", path.native(), options_.mount_point.native());
  Cache& cache = runtime_.cache();
  if (auto known = cache.find<Listing>(key)) {
    if (std::chrono::steady_clock::now() - known->made < kFreshFor) return known;
    cache.erase(key);
  }
  return cache.get(key, Keep::long_term, 0, [&] {
    Listing made{Folder::scan(runtime_, path, options_.mount_point), {}, {}, {}};
    made.entries = name_entries(made.folder);
    for (const NamedEntry& entry : made.entries) made.by_name.emplace(entry.name, &entry);
    made.made = std::chrono::steady_clock::now();
    return made;
  });
}

Catalog::Place Catalog::root() const {
  const fs::path path = data_is_file_ ? options_.data.parent_path() : options_.data;
  const auto stamp = FileStamp::of(path);
  if (!stamp) fail_system(path, "reach it");
  return {{path, *stamp}, "", {}, {}, nullptr, nullptr, true};
}

bool Catalog::is_shown(const Place& place, const NamedEntry& entry) const {
  if (data_is_file_)
    return entry.recording != nullptr &&
           std::ranges::any_of(entry.recording->parts, [this](const auto& part) {
             return part.file.path == options_.data;
           });
  const auto is_same = [&](const FileStamp& stamp) {
    return stamp.device == entry.subfolder->stamp.device &&
           stamp.inode == entry.subfolder->stamp.inode;
  };
  return entry.subfolder == nullptr ||
         (!is_same(place.folder.stamp) && std::ranges::none_of(place.ancestors, is_same));
}

std::vector<std::string> Catalog::names_in(const Place& place) const {
  std::vector<std::string> names;
  const auto own = listing(place.folder.path);
  for (const NamedEntry& entry : own->entries) {
    if (is_shown(place, entry)) names.push_back(entry.name);
  }
  return names;
}

std::optional<Catalog::Place> Catalog::child(const Place& place, std::string_view name) const {
  const auto own = listing(place.folder.path);
  const auto found = own->by_name.find(name);
  if (found == own->by_name.end() || !is_shown(place, *found->second)) return std::nullopt;
  const NamedEntry& entry = *found->second;
  Place next{entry.subfolder != nullptr ? *entry.subfolder : place.folder,
             entry.name,
             place.settings,
             place.ancestors,
             own,
             entry.recording};
  if (entry.subfolder != nullptr) {
    if (own->folder.settings) next.settings.push_back(*own->folder.settings);
    next.ancestors.push_back(place.folder.stamp);
  }
  return next;
}

Located Catalog::locate(const Place& place, const Listing& listing, const Source& source) const {
  Located located{portable_name(source.stem),
                  source,
                  place.settings,
                  SideFiles::of(source, listing.folder, options_.mount_point),
                  {},
                  {},
                  {}};
  if (listing.folder.settings) located.settings.push_back(*listing.folder.settings);
  std::vector<InputFile> files = source.files();
  std::ranges::copy(located.settings, std::back_inserter(files));
  std::ranges::copy(located.side.siffpy_shifts, std::back_inserter(files));
  located.pixels = inputs_of(files, located.name, options_.overrides);
  std::ranges::copy(located.side.all(), std::back_inserter(files));
  located.everything = inputs_of(files, located.name, options_.overrides);
  located.charge = runtime_.memory().charge(std::ssize(files) * 3 * kKiB);
  return located;
}

std::shared_ptr<const Located> Catalog::recording_at(const Place& place) const {
  if (place.is_root) return nullptr;
  const auto own = place.recording != nullptr ? place.parent : listing(place.folder.path);
  if (place.recording == nullptr && !own->folder.is_recording) return nullptr;
  const Source& source =
      place.recording != nullptr ? *place.recording : own->folder.recordings.front();

  struct Dated {
    Located located;
    Key as_of;
  };
  Key as_of = Key{}.with(own->made.time_since_epoch().count());
  for (const InputFile& file : place.settings) as_of = as_of.with(file.key());
  const Key key = Key{}.with("located", place.folder.path.native(), place.name,
                             reinterpret_cast<std::uintptr_t>(this));
  if (const auto known = runtime_.cache().find<Dated>(key); known && known->as_of != as_of)
    runtime_.cache().erase(key);
  const auto dated = runtime_.cache().get(
      key, Keep::long_term, 0, [&] { return Dated{locate(place, *own, source), as_of}; });
  return {dated, &dated->located};
}

}  // namespace siffmount
