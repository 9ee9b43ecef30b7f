// Recordings opened straight from a folder, with no view.
#pragma once

#include "analysis/registration/engine/engines.hpp"
#include "recording/annotations.hpp"

namespace siffmount {

/// The folder's first recording.
inline AnnotationsPtr open_first(Runtime& runtime, const fs::path& path,
                                 const Overrides& overrides = {}) {
  const Folder folder(std::make_shared<Listing>(runtime, path, ""));
  const SourcePtr source = folder.contents().recordings.at(0);
  const auto files = std::make_shared<RecordingFiles>(
      RecordingFiles::of(source->stem, source, folder, {}, overrides));
  const Dataset::Context context{runtime, cpu_engine(), false, {}};
  return std::make_shared<Annotations>(std::make_shared<Dataset>(context, files), folder,
                                       std::vector<fs::path>{});
}

}  // namespace siffmount
