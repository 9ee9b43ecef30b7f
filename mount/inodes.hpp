// The files and folders that the kernel holds, by number.
#pragma once

#include <sys/stat.h>

#include <chrono>
#include <deque>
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
    bool is_mirrored = false;
  };

  explicit Inodes(const View::Item& root);

  static Id number_of(std::string_view path);
  static struct stat attributes_of(std::string_view path, const View::Item& item);

  /// Counts one more lookup.
  Id remember(Id parent, const std::string& path, const View::Item& item);
  /// The same for a name that is taken to be a folder. If it is new, it is like its parent.
  std::pair<Id, struct stat> presume_folder(Id parent, const std::string& path);
  void forget(Id id, std::uint64_t lookups);

  Known at(Id id) const;
  /// The item of a lookup that was made a moment ago, as is that on the way to opening it.
  std::optional<View::Item> just_found(Id id) const;
  void drop_old_finds();

  /// Files, by their folders and names, that the kernel should be asked to forget because it holds
  /// too many. Never a folder: that would cut loose whoever is working in it.
  std::vector<std::pair<Id, std::string>> surplus() const;

 private:
  struct Find {
    bool is_recent() const;

    Id id;
    View::Item item;
    std::chrono::steady_clock::time_point when;
  };

  mutable std::mutex mutex_;
  std::unordered_map<Id, Known> known_;
  std::deque<Find> finds_;  ///< the latest first
};

}  // namespace siffmount
