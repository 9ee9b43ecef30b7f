#include "mount_point.hpp"

#include <fcntl.h>
#include <mntent.h>
#include <spawn.h>
#include <sys/mount.h>
#include <sys/statfs.h>
#include <sys/wait.h>

#include "failure.hpp"
#include "siffmount/descriptor.hpp"
#include "siffmount/view.hpp"

namespace siffmount {
namespace {

/// The real path, found without touching the mount itself, which may be dead.
fs::path real_path(const fs::path& view) {
  fs::path path = fs::absolute(view).lexically_normal();
  for (int links = 0; links < 40; ++links) {
    if (!path.has_filename()) path = path.parent_path();
    path = fs::weakly_canonical(path.parent_path()) / path.filename();
    std::error_code not_a_link;
    const fs::path target = fs::read_symlink(path, not_a_link);
    if (not_a_link) break;
    path = (path.parent_path() / target).lexically_normal();
  }
  return path;
}

/// The type of the filesystem mounted exactly there; empty if none is.
std::string mounted_type(const fs::path& path) {
  struct Close {
    void operator()(FILE* open) const { endmntent(open); }
  };
  const std::unique_ptr<FILE, Close> table(setmntent("/proc/self/mounts", "re"));
  std::string type;
  mntent entry{};
  std::vector<char> text(16 * kKiB);
  while (table &&
         getmntent_r(table.get(), &entry, text.data(), static_cast<int>(text.size())) != nullptr) {
    if (path == entry.mnt_dir) type = entry.mnt_type;
  }
  return type;
}

}  // namespace

fs::path prepare_mount_point(const fs::path& data, const fs::path& view) {
  if (access(data.c_str(), F_OK) != 0) give_up_with_errno(data, "find the data");
  fs::path path = real_path(view);
  if (struct statfs status{}; statfs(path.c_str(), &status) != 0 && errno == ENOTCONN) {
    give_up_on(view,
               "it is a stale mount, left by a process that died; clear it with: siffmount -u {}",
               view.string());
  }
  if (const std::string type = mounted_type(path); !type.empty() && type != "autofs")
    give_up_on(view, "it is in use: a {} filesystem is already mounted there", type);
  if (is_within(path, data))
    give_up_on(view, "the view cannot lie inside the data, {}; choose a folder outside it",
               data.string());
  if (access("/dev/fuse", F_OK) != 0)
    give_up(
        "/dev/fuse is missing: load the module with 'modprobe fuse', or start the container with "
        "'--device /dev/fuse'. 'siffmount export' works without it");
  std::error_code error;
  fs::create_directories(path, error);
  if (error || !fs::is_directory(path))
    give_up_on(view, "cannot make it a folder: {}", error.message());
  if (!fs::is_empty(path))
    give_up_on(view, "it is in use: the folder is not empty, and a mount would hide its files");
  return path;
}

void unmount(const fs::path& view) {
  std::string path = real_path(view).string();
  if (mounted_type(path) != "fuse.siffmount")
    give_up_on(view, "it is not a mounted siffmount view");
  struct statfs status{};
  const bool is_stale = statfs(path.c_str(), &status) != 0 && errno == ENOTCONN;
  if (umount2(path.c_str(), UMOUNT_NOFOLLOW | (is_stale ? MNT_DETACH : 0)) == 0) return;
  if (errno == EBUSY)
    give_up_on(view, "it is busy: close the files that are open in it, and leave its folders");

  std::string program = "fusermount3";
  std::string flags = is_stale ? "-uz" : "-u";
  std::array<char*, 4> arguments{program.data(), flags.data(), path.data(), nullptr};
  pid_t child = 0;
  int result = 0;
  if (posix_spawnp(&child, program.c_str(), nullptr, nullptr, arguments.data(), environ) != 0)
    give_up("fusermount3 cannot be run; install the package fuse3");
  if (waitpid(child, &result, 0) < 0 || result != 0)
    give_up_on(view, "it could not be unmounted, for the reason above");
}

}  // namespace siffmount
