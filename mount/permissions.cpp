#include "permissions.hpp"

#include <fcntl.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "siffmount/descriptor.hpp"

namespace siffmount {
namespace {

namespace fs = std::filesystem;

bool all_inputs(const View::Item& item, const std::function<bool(const fs::path&)>& is_allowed) {
  bool allowed = std::ranges::all_of(*item.inputs, is_allowed);
  if (item.for_each_other_input)
    item.for_each_other_input([&](const fs::path& path) { allowed = allowed && is_allowed(path); });
  return allowed;
}

/// A thread of its own takes the caller's identity, and dies with it. The raw system call changes
/// only that thread's groups, where the C library's would change all threads'.
bool kernel_allows(const Caller& caller, const View::Item& item) {
  bool allowed = false;
  std::thread([&] {
    if (syscall(SYS_setgroups, caller.groups.size(), caller.groups.data()) != 0) return;
    setfsgid(caller.group);
    setfsuid(caller.user);
    if (static_cast<uid_t>(setfsuid(caller.user)) != caller.user ||
        static_cast<gid_t>(setfsgid(caller.group)) != caller.group)
      return;
    allowed = all_inputs(item, [](const fs::path& path) {
      return static_cast<bool>(Descriptor(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)));
    });
  }).join();
  return allowed;
}

bool bits_allow(const Caller& caller, const fs::path& path, mode_t wanted) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0) return false;
  if (status.st_uid == caller.user) return (status.st_mode & (wanted << 6)) != 0;
  if (getxattr(path.c_str(), "system.posix_acl_access", nullptr, 0) > 0) return false;
  const bool in_group =
      status.st_gid == caller.group || std::ranges::count(caller.groups, status.st_gid) > 0;
  return (status.st_mode & (in_group ? wanted << 3 : wanted)) != 0;
}

/// Every folder on the way must be searchable, also on the way to each link's target.
bool can_reach(const Caller& caller, const fs::path& path, int links_left) {
  if (path == path.root_path()) return true;
  const fs::path folder = path.parent_path();
  if (!can_reach(caller, folder, links_left) || !bits_allow(caller, folder, S_IXOTH)) return false;
  std::error_code not_a_link;
  const fs::path target = fs::read_symlink(path, not_a_link);
  return not_a_link ||
         (links_left > 0 && can_reach(caller, fs::canonical(folder) / target, links_left - 1));
}

}  // namespace

bool may_read(const Caller& caller, const View::Item& item) {
  if (caller.user == geteuid() || caller.user == 0) return true;
  if (geteuid() == 0) return kernel_allows(caller, item);
  return all_inputs(item, [&](const fs::path& path) {
    return can_reach(caller, path, 40) && bits_allow(caller, path, S_IROTH);
  });
}

}  // namespace siffmount
