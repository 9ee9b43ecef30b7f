// The files and folders that the kernel holds, by number.
#pragma once

#include <sys/stat.h>

#include <mutex>
#include <unordered_map>

#include "siffmount/view.hpp"

namespace siffmount {

/// What the kernel knows by number.
///
/// Each version of a file gets its own node, and so its own page cache: a reader that has the old
/// one open never sees the new one's bytes. The inode number that programs see depends on the
/// path alone, so it is the same across versions and mounts.
class Inodes {
 public:
  using Id = std::uint64_t;
  static constexpr Id kRoot = 1;

  struct Known {
    std::string path;
    Id parent = 0;
    Key version;
    struct stat attributes{};
    std::uint64_t lookups = 0;
  };

  Inodes() { known_[kRoot].attributes.st_mode = S_IFDIR; }

  static Id number_of(std::string_view path);
  static struct stat attributes_of(std::string_view path, const View::Item& item);

  /// Counts one more lookup.
  Id remember(Id parent, const std::string& path, const View::Item& item);
  void forget(Id id, std::uint64_t lookups);

  Known at(Id id) const;

  /// Names, with their folders, that the kernel should be asked to forget because it holds too
  /// many.
  std::vector<std::pair<Id, std::string>> surplus() const;

 private:
  mutable std::mutex mutex_;
  std::unordered_map<Id, Known> known_;
};

}  // namespace siffmount
