#pragma once

#include "runtime/source_file.hpp"

namespace siffmount {

struct InputFile {
  fs::path path;
  FileStamp stamp;

  std::string name() const { return path.filename().string(); }
  Key key() const { return stamp.key().with(name()); }
};

/// The files of one recording, as a folder listing finds them.
struct Source {
  enum class Kind : std::uint8_t {
    tiff,         ///< a TIFF or .siff file, or the parts of one acquisition
    plane_tiffs,  ///< one TIFF for each plane
    suite2p,
  };
  struct Part {
    InputFile file;
    Index number = 0;   ///< of the part or the plane; 0 for a file on its own
    Index channel = 0;  ///< where each channel has its own file
  };

  /// Every file that the pixels or the metadata come from.
  std::vector<InputFile> files() const {
    std::vector<InputFile> all;
    all.reserve(parts.size() + descriptions.size());
    for (const Part& part : parts) all.push_back(part.file);
    all.insert(all.end(), descriptions.begin(), descriptions.end());
    return all;
  }

  Kind kind = Kind::tiff;
  std::string stem;
  std::vector<Part> parts;              ///< by number, then by channel
  std::vector<InputFile> descriptions;  ///< Suite2p's .npy files
};

}  // namespace siffmount
