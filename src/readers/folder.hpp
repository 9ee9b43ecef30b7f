#pragma once

#include "readers/source.hpp"

namespace siffmount {

/// What one folder of the data holds. Making it reads names and, where a name is ambiguous, a
/// header; it indexes nothing.
struct Folder {
  /// Entries that lead into `excluded` are left out, without ever being touched.
  static Folder scan(Runtime& runtime, const fs::path& path, const fs::path& excluded);

  fs::path path;
  FileStamp stamp;
  std::vector<Source> recordings;
  /// The folder is its one recording: Suite2p's output, or a TIFF for each plane.
  bool is_recording = false;
  std::vector<InputFile> subfolders;
  std::vector<InputFile> side_folders;  ///< named as a recording, and holding none
  std::vector<InputFile> other_files;
  std::optional<InputFile> settings;
  std::shared_ptr<void> charge;
};

/// The files and folders in `path`, through symbolic links, in natural order, less hidden ones.
std::vector<InputFile> list_folder(const fs::path& path, const fs::path& excluded);

/// In lower case, with its dot.
std::string extension_of(const fs::path& path);
bool is_tiff_name(const fs::path& path);
/// Whether a TIFF's name says that it marks regions.
bool is_mask_name(const fs::path& path);

/// Whether `name` is `stem`, or begins with it and a separator.
bool is_named_after(std::string_view name, std::string_view stem);

}  // namespace siffmount
