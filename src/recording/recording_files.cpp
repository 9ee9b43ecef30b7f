#include "recording/recording_files.hpp"

#include "readers/side_files/side_files.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr Index kSecondNs = 1'000'000'000;
constexpr Index kMostSecondsBack = 3600;
/// Its path three times over, with the path's parsed parts, and its stamp.
constexpr Index kBytesForAFile = 3 * kKiB;

}  // namespace

RecordingFiles RecordingFiles::of(std::string name, SourcePtr source, const Folder& folder,
                                  const std::vector<fs::path>& settings, Overrides overrides) {
  RecordingFiles files{std::move(name),      source, {}, {}, find_siffpy_shifts(*source, folder),
                       std::move(overrides), {},     {}};
  for (const fs::path& path : source->files()) files.own.push_back(InputFile::at(path));
  for (const fs::path& path : settings) files.settings.push_back(InputFile::at(path));
  if (folder.settings()) files.settings.push_back(InputFile::at(*folder.settings()));
  files.inputs = files.inputs_with({});
  files.charge =
      folder.listing().runtime().memory().charge(std::ssize(*files.inputs.paths) * kBytesForAFile);
  return files;
}

RecordingFilesPtr RecordingFiles::linked_to(const std::vector<const RecordingFiles*>& others,
                                            const Key& found) const {
  auto files = std::make_shared<RecordingFiles>(*this);
  for (const RecordingFiles* other : others) {
    for (const auto* group : {&other->own, &other->settings, &other->linked})
      std::ranges::copy(*group, std::back_inserter(files->linked));
  }
  files->links_found = found;
  files->inputs = files->inputs_with({});
  return files;
}

Inputs RecordingFiles::inputs_with(const std::vector<InputFile>& side_files) const {
  Key chosen;
  for (const auto& [key, value] : overrides) chosen = chosen.with(key, value);
  Inputs all{chosen.with(name, source->item, source->file_count, links_found),
             std::numeric_limits<Index>::min(), nullptr};
  Index own_modified_ns = all.modified_ns;
  for (const InputFile& file : own)
    own_modified_ns = std::max(own_modified_ns, file.stamp.modified_ns);
  std::vector<fs::path> paths;
  for (const auto* group : {&own, &settings, &siffpy_shifts, &linked, &side_files}) {
    for (const InputFile& file : *group) {
      all.version = all.version.with(file.stamp.key(), file.path.native());
      all.modified_ns = std::max(all.modified_ns, file.stamp.modified_ns);
      paths.push_back(file.path);
    }
  }
  // rsync must see that these came or went, though they have no time, or not the latest.
  Key unseen = chosen;
  for (const auto* group : {&settings, &siffpy_shifts, &linked, &side_files}) {
    for (const InputFile& file : *group) {
      if (file.stamp.modified_ns < all.modified_ns || file.stamp.modified_ns == own_modified_ns)
        unseen = unseen.with(file.name(), file.stamp.size, file.stamp.modified_ns);
    }
  }
  if (unseen != Key{})
    all.modified_ns -= static_cast<Index>(1 + unseen.low % kMostSecondsBack) * kSecondNs;
  all.paths = std::make_shared<const std::vector<fs::path>>(std::move(paths));
  return all;
}

Settings read_settings(Runtime& runtime, const std::vector<InputFile>& files,
                       const Overrides& overrides) {
  Settings settings;
  for (const InputFile& file : files) {
    naming_file(file.path, [&] {
      settings.set_from_json(SourceFile(runtime, file.path).read_all(limits::kSettingsText));
    });
  }
  for (const auto& [key, value] : overrides) settings.set(key, value);
  return settings;
}

}  // namespace siffmount
