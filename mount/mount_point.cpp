#include "mount_point.hpp"

#include <fcntl.h>
#include <mntent.h>
#include <spawn.h>
#include <sys/mount.h>
#include <sys/statfs.h>
#include <sys/wait.h>
#include <sys/xattr.h>

#include "commands.hpp"
#include "failure.hpp"
#include "printing.hpp"
#include "siffmount/descriptor.hpp"
#include "siffmount/view.hpp"

namespace siffmount {
namespace {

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

/// The real path, found without touching the mount itself, which may be dead.
fs::path real_path(const fs::path& view) {
  fs::path path = fs::absolute(view).lexically_normal();
  for (int links = 0; links < 40; ++links) {
    if (!path.has_filename()) path = path.parent_path();
    path = fs::weakly_canonical(path.parent_path()) / path.filename();
    if (!mounted_type(path).empty()) break;
    std::error_code not_a_link;
    const fs::path target = fs::read_symlink(path, not_a_link);
    if (not_a_link) break;
    path = (path.parent_path() / target).lexically_normal();
  }
  return path;
}

/// Whether its process has died, or is waiting for a share. Asking reaches none of the data.
bool is_beyond_use(const std::string& view) {
  std::string text(64 * kKiB, '\0');
  const ssize_t size = getxattr(view.c_str(), kStatusAttribute, text.data(), text.size());
  if (size < 0) return errno == ENOTCONN || errno == ECONNABORTED;
  text.resize(size);
  return !Json::parse(text).value("stalled", Json::array()).empty();
}

bool run_fusermount(std::string flags, std::string path) {
  std::string program = "fusermount3";
  std::array<char*, 4> arguments{program.data(), flags.data(), path.data(), nullptr};
  pid_t child = 0;
  int result = 0;
  if (posix_spawnp(&child, program.c_str(), nullptr, nullptr, arguments.data(), environ) != 0)
    give_up("fusermount3 cannot be run; install the package fuse3");
  return waitpid(child, &result, 0) == child && result == 0;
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
  const std::string path = real_path(view).string();
  if (mounted_type(path) != "fuse.siffmount")
    give_up_on(view, "it is not a mounted siffmount view");
  if (umount2(path.c_str(), UMOUNT_NOFOLLOW) == 0) return;
  const bool needs_helper = errno == EPERM;
  if (needs_helper && run_fusermount("-uq", path)) return;
  if (!is_beyond_use(path)) {
    if (!needs_helper)
      give_up_on(view, "it is busy: close the files that are open in it, and leave its folders");
    if (!run_fusermount("-u", path))
      give_up_on(view, "it could not be unmounted, for the reason above");
    return;
  }
  // Forcing it also frees the programs that are waiting in it.
  if (needs_helper ? !run_fusermount("-uz", path)
                   : umount2(path.c_str(), UMOUNT_NOFOLLOW | MNT_FORCE | MNT_DETACH) != 0)
    give_up_on(view, "it could not be unmounted");
}

}  // namespace siffmount
