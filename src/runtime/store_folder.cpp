#include "runtime/store_folder.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "runtime/file_stamp.hpp"

namespace siffmount {
namespace {

constexpr mode_t kPermissionBits = S_ISGID | ACCESSPERMS;
constexpr mode_t kSharedFolder = S_ISGID | S_IRWXU | S_IRWXG;
constexpr mode_t kPrivateFile = S_IRUSR | S_IWUSR;
constexpr mode_t kSharedFile = kPrivateFile | S_IRGRP | S_IWGRP;

}  // namespace

StoreAccess::StoreAccess(const fs::path& cache_dir) {
  fs::create_directories(cache_dir.parent_path());
  mkdir(cache_dir.c_str(), S_IRWXU);
  if (const auto stamp = FileStamp::of(cache_dir)) {
    is_shared_ = (stamp->mode & kPermissionBits) == kSharedFolder;
    group_ = stamp->group;
  }
}

/// What was made before the folder was shared has its maker's own group.
void StoreAccess::take_group(const fs::path& path) const {
  if (is_shared_ && lchown(path.c_str(), static_cast<uid_t>(-1), group_) != 0)
    fail_system(path, "give it to the cache folder's group");
}

void StoreAccess::prepare_folder(const fs::path& folder) const {
  if (mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) fail_system(folder, "create it");
  // Root must not be led elsewhere by a link that a member has left.
  if (is_shared_ && fs::is_symlink(folder)) fail_in(folder, "it is a link");
  const auto stamp = FileStamp::of(folder);
  if (!stamp) fail_system(folder, "examine it");
  if (is_shared_ && (stamp->mode & kPermissionBits) == kSharedFolder && stamp->group == group_)
    return;
  if (stamp->owner != geteuid())
    fail_in(folder,
            "it belongs to another user. To share results with a group, give the cache folder the "
            "mode 2770, and have that user run siffmount once");
  take_group(folder);
  const mode_t wanted = is_shared_ ? kSharedFolder : stamp->mode & S_IRWXU;
  if ((stamp->mode & ACCESSPERMS) != (wanted & ACCESSPERMS) || is_shared_) {
    if (chmod(folder.c_str(), wanted) != 0) fail_system(folder, "set its mode");
  }
}

/// SQLite would make it readable by all, and gives its journals the same mode. An existing file is
/// not opened here, because closing it would drop this process's locks on it.
void StoreAccess::prepare_file(const fs::path& file) const {
  const int created = open(file.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, kPrivateFile);
  if (created >= 0) close(created);
  if (!is_shared_) return;
  for (const char* suffix : {"", "-wal", "-shm"}) {
    const fs::path path = file.string() + suffix;
    struct stat status{};
    if (lstat(path.c_str(), &status) != 0) continue;
    if (!S_ISREG(status.st_mode) || status.st_nlink != 1) fail_in(path, "it is a link");
    if (status.st_uid != geteuid()) continue;
    take_group(path);
    if (fchmodat(AT_FDCWD, path.c_str(), kSharedFile, 0) != 0) fail_system(path, "set its mode");
  }
}

}  // namespace siffmount
