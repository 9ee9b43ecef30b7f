#include "readers/layout_settings.hpp"
#include "readers/reader.hpp"
#include "readers/suite2p/ops.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

void apply_settings(Metadata& metadata, const Settings& settings) {
  if (settings.dx) metadata.dx = settings.dx;
  if (settings.dy) metadata.dy = settings.dy;
  if (settings.dz) {
    metadata.dz = settings.dz;
    metadata.zs.clear();
  }
  if (settings.fs) {
    metadata.fs = settings.fs;
    metadata.fs_is_set_by_user = true;
  }
  metadata.stack_type = settings.stack_type.value_or(metadata.stack_type);
  metadata.orientation = settings.orientation.value_or(metadata.orientation);
}

/// Another tool's output takes the calibration that it lacks from an ops.npy beside it.
void apply_ops(Runtime& runtime, const fs::path& ops, Metadata& metadata) {
  try {
    fill_in_from_ops(metadata, read_ops(runtime, {ops}));
  } catch (const Error& error) {
    metadata.warnings.push_back(
        fmt::format("{} is ignored: {}", ops.filename().string(), error.what()));
  }
}

std::vector<SourceFilePtr> watched_files(Runtime& runtime, const Source& source) {
  std::vector<SourceFilePtr> files;
  for (const Index part : watched_among(std::ssize(source.parts))) {
    auto file = std::make_shared<SourceFile>(runtime, source.parts[part].file);
    file->allow_growth({});
    files.push_back(std::move(file));
  }
  return files;
}

/// `files` are the versions from before the reader opened its own. They are read at the first call.
std::function<Key()> content_digest_of(std::vector<SourceFilePtr> files) {
  struct Digest {
    std::vector<SourceFilePtr> files;
    Key doubt;
    std::mutex mutex;
    std::optional<Key> known;
  };
  const auto digest = std::make_shared<Digest>();
  digest->files = std::move(files);
  // If one has changed since, the reader may have either version, and its results fit no other.
  for (const SourceFilePtr& file : digest->files) {
    const Key now = FileStamp::of(file->path()).value_or(FileStamp{}).key();
    if (now != file->stamp().key()) digest->doubt = digest->doubt.with(file->stamp().key(), now);
  }
  return [digest] {
    std::unique_lock lock(digest->mutex);
    if (digest->known) return *digest->known;
    lock.unlock();
    Key all = digest->doubt;
    for (const SourceFilePtr& file : digest->files) all = all.with(file->content_digest());
    lock.lock();
    return *(digest->known = all);
  };
}

}  // namespace

Origin origin_of(std::string format, const Source& source) {
  Origin origin;
  origin.format = std::move(format);
  for (const Source::Part& part : source.parts) origin.files.push_back(to_utf8(part.name()));
  return origin;
}

Acquisition Acquisition::of(const Reader& reader, Mosaic mosaic, Origin origin) {
  mosaic.metadata.stack_type = mosaic.planes > 1 ? "piezo" : "single_plane";
  return {&reader, std::move(mosaic), std::move(origin)};
}

Acquisition open_acquisition(Runtime& runtime, const Source& source, const Settings& settings) {
  return naming_file(source.parts.front().file, [&] {
    std::vector<SourceFilePtr> watched = watched_files(runtime, source);
    Acquisition acquisition = source.reader->open(runtime, source, settings);
    apply_layout(acquisition, settings);
    if (source.ops && acquisition.axes != Acquisition::Axes::from_microscope)
      apply_ops(runtime, *source.ops, acquisition.mosaic.metadata);
    Origin& origin = acquisition.origin;
    origin.content_digest = content_digest_of(std::move(watched));
    // For each part, the open file, its first directory and its stamp.
    std::size_t bytes = 4 * kKiB * source.parts.size();
    bytes += 96 * origin.files.size() + origin.settings_json.size() + origin.roi_groups_json.size();
    for (const auto& [key, value] : origin.settings) bytes += key.size() + value.size() + 96;
    origin.charge = runtime.memory().charge(static_cast<Index>(bytes));

    Metadata& whole = acquisition.mosaic.metadata;
    whole.origin = std::make_shared<const Origin>(std::move(origin));
    whole.name = to_utf8(source.stem);
    apply_settings(whole, settings);
    // A field alone reports its own pixel size, so it needs the settings too.
    acquisition.mosaic = acquisition.mosaic.transformed([&](const Field& field) {
      Mosaic alone = Mosaic::of(field.stack);
      alone.metadata.name = whole.name;
      alone.metadata.origin = whole.origin;
      apply_settings(alone.metadata, settings);
      return alone.stitched(acquisition.reader->id);
    });
    for (Index number = 0; Field & field : acquisition.mosaic.fields) field.number = number++;
    return acquisition;
  });
}

}  // namespace siffmount
