// What `stat` says about one version of a file.
#pragma once

#include <sys/stat.h>

#include <optional>

#include "runtime/fail.hpp"
#include "siffmount/index.hpp"
#include "siffmount/key.hpp"

namespace siffmount {

struct FileStamp {
  static FileStamp of(const struct stat& status);
  /// Follows symbolic links. None if the file cannot be reached.
  static std::optional<FileStamp> of(const fs::path& path);
  /// Throws `Error` if it cannot be had.
  static FileStamp of_open(int descriptor, const fs::path& path);

  /// Stands for this version of this very file. It leaves out the device, which differs between the
  /// hosts that share a network folder.
  Key key() const { return Key{}.with(inode, size, modified_ns, changed_ns); }
  /// The same, with a portable half that a copy of that name, size and time shares.
  Key portable_key(const fs::path& path) const {
    return Key::of_halves(key(), Key{}.with(path.filename().native(), size, modified_ns));
  }
  bool is_same_file(const FileStamp& other) const {
    return inode == other.inode && device == other.device;
  }

  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  Index size = 0;
  Index modified_ns = 0;
  Index changed_ns = 0;
  mode_t mode = 0;
  uid_t owner = 0;
  gid_t group = 0;
};

}  // namespace siffmount
