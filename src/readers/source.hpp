// The files of one recording, as a folder's listing finds them.
#pragma once

#include "readers/listing.hpp"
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

/// A file that looks as if it were meant to be read, and is not.
struct UnusedFile {
  fs::path path;
  std::string reason;
};

struct Source {
  struct Part {
    std::string name() const { return file.filename().string(); }

    fs::path file;
    Index number = 0;   ///< of the part or the plane; 0 for a file on its own
    Index channel = 0;  ///< where each channel has its own file
  };

  /// The files that are watched for changes.
  std::vector<fs::path> files() const;

  const Reader* reader = nullptr;
  std::string stem;
  /// By number, then by channel; never empty. Of a large set, only `watched_among` its files.
  std::vector<Part> parts;
  std::vector<fs::path> descriptions{};  ///< files with no pixels that the reader needs
  std::optional<fs::path> ops{};         ///< an ops.npy beside another tool's output
  std::string item{};                    ///< which of several movies in its files it is
  /// Of a set whose header or names list its files: where to find them, and how many there are.
  ListingPtr listing{};
  Index file_count = 0;
  std::vector<std::shared_ptr<const Source>> members{};  ///< of a joined movie

  /// It is a recording only where the folder has none that it could be a mask for.
  bool may_be_mask = false;
  /// Release 0.1 did not show it, so it must take no name from what that release did show.
  bool is_newcomer = false;
};

using SourcePtr = std::shared_ptr<const Source>;

/// Positions among a set's files: all of up to 64, or else a spread with the first and the last.
/// Asking about each of 470,000 files twice a second would leave time for nothing else.
std::vector<Index> watched_among(Index count);

}  // namespace siffmount
