#include "readers/acquisition.hpp"

#include "readers/processed.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "readers/suite2p.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

Acquisition read_source(Runtime& runtime, const Source& source, const Settings& settings) {
  if (source.kind == Source::Kind::suite2p) return open_suite2p(runtime, source);
  const TiffFilePtr first = TiffFile::open(runtime, source.parts.front().file.path);
  if (source.kind == Source::Kind::tiff) {
    if (const auto header =
            read_scanimage_header(*first->file(), first->container(), first->first())) {
      return open_scanimage(source, first, *header, settings);
    }
  }
  return open_processed(source, first, settings);
}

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

}  // namespace

std::shared_ptr<const Origin> completed(Origin origin, const Source& source, Runtime& runtime) {
  std::size_t bytes = origin.settings_json.size() + origin.roi_groups_json.size();
  for (const Source::Part& part : source.parts) {
    const fs::path& path = part.file.path;
    origin.files.push_back(to_utf8((source.kind == Source::Kind::suite2p
                                        ? path.parent_path().filename() / path.filename()
                                        : path.filename())
                                       .string()));
    bytes += 4 * kKiB;  // the open file, its first directory and its stamp
  }
  for (const auto& [key, value] : origin.settings) bytes += key.size() + value.size() + 96;
  origin.charge = runtime.memory().charge(static_cast<Index>(bytes));
  return std::make_shared<const Origin>(std::move(origin));
}

Acquisition open_acquisition(Runtime& runtime, const Source& source, const Settings& settings) {
  return naming_file(source.parts.front().file.path, [&] {
    Acquisition acquisition = read_source(runtime, source, settings);
    acquisition.mosaic.metadata.name = to_utf8(source.stem);
    apply_settings(acquisition.mosaic.metadata, settings);
    // A field alone reports its own pixel size, so it needs the settings too.
    acquisition.mosaic = acquisition.mosaic.transformed([&](const Field& field) {
      Mosaic alone = Mosaic::of(field.stack);
      alone.metadata.name = acquisition.mosaic.metadata.name;
      apply_settings(alone.metadata, settings);
      return alone.stitched();
    });
    return acquisition;
  });
}

}  // namespace siffmount
