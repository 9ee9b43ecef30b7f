// A recording as it lies in the data folder now: which files decide its pixels, in which version.
#pragma once

#include "readers/folder.hpp"
#include "siffmount/settings.hpp"

namespace siffmount {

/// What some files of the view depend on.
struct Inputs {
  Key version;
  Index modified_ns = 0;
  std::shared_ptr<const std::vector<fs::path>> paths;
};

struct RecordingFiles {
  /// `settings` are the siffmount.json files above the folder, the farthest first.
  static RecordingFiles of(std::string name, SourcePtr source, const Folder& folder,
                           const std::vector<fs::path>& settings, Overrides overrides);

  /// The same recording, which now also depends on the files of others, or on why they are missing.
  std::shared_ptr<const RecordingFiles> linked_to(const std::vector<const RecordingFiles*>& others,
                                                  const Key& found) const;

  /// With some side files added.
  Inputs inputs_with(const std::vector<InputFile>& side_files) const;

  std::string name;
  SourcePtr source;
  std::vector<InputFile> own;       ///< the source's; the first lends the view its owner and mode
  std::vector<InputFile> settings;  ///< the farthest first
  std::vector<InputFile> siffpy_shifts;
  Overrides overrides;
  Inputs inputs;  ///< all that raw and registered pixels depend on
  std::shared_ptr<void> charge;
  std::vector<InputFile> linked{};  ///< of the recordings that its settings name
  Key links_found{};
};

using RecordingFilesPtr = std::shared_ptr<const RecordingFiles>;

/// Those in the files, the later winning, and then the overrides. Throws `Error` for a bad one.
Settings read_settings(Runtime& runtime, const std::vector<InputFile>& files,
                       const Overrides& overrides);

}  // namespace siffmount
