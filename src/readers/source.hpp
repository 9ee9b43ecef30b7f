// The files of one recording, as a folder's listing finds them.
#pragma once

#include "runtime/source_file.hpp"

namespace siffmount {

struct Reader;

/// One version of a file.
struct InputFile {
  /// Throws `Error` if the file cannot be reached.
  static InputFile at(const fs::path& path);

  std::string name() const { return path.filename().string(); }
  Key key() const { return stamp.key().with(name()); }

  fs::path path;
  FileStamp stamp;
};

struct Source {
  struct Part {
    std::string name() const { return file.filename().string(); }

    fs::path file;
    Index number = 0;   ///< of the part or the plane; 0 for a file on its own
    Index channel = 0;  ///< where each channel has its own file
  };

  /// The files that the pixels and the metadata come from.
  std::vector<fs::path> files() const;

  const Reader* reader = nullptr;
  std::string stem;
  std::vector<Part> parts;               ///< by number, then by channel; never empty
  std::vector<fs::path> descriptions{};  ///< files with no pixels, such as Suite2p's ops.npy
  /// It is a recording only where the folder has none that it could be a mask for.
  bool may_be_mask = false;
};

using SourcePtr = std::shared_ptr<const Source>;

}  // namespace siffmount
