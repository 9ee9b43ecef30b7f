#include "permissions.hpp"

#include <fcntl.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "access_list.hpp"
#include "siffmount/descriptor.hpp"

namespace siffmount {
namespace {

namespace fs = std::filesystem;

bool all_inputs(const View::Item& item, const std::function<bool(const fs::path&)>& passes) {
  bool allowed = std::ranges::all_of(*item.inputs, passes);
  if (item.for_each_other_input)
    item.for_each_other_input([&](const fs::path& path) { allowed = allowed && passes(path); });
  return allowed;
}

/// A thread of its own takes the caller's identity, and dies with it. The raw system call changes
/// only that thread's groups, where the C library's would change all threads'.
bool kernel_allows(const Caller& caller, const View::Item& item, bool searches) {
  bool allowed = false;
  std::thread([&] {
    if (syscall(SYS_setgroups, caller.groups.size(), caller.groups.data()) != 0) return;
    setfsgid(caller.group);
    setfsuid(caller.user);
    if (static_cast<uid_t>(setfsuid(caller.user)) != caller.user ||
        static_cast<gid_t>(setfsgid(caller.group)) != caller.group)
      return;
    allowed = all_inputs(item, [searches](const fs::path& path) {
      return static_cast<bool>(
          Descriptor(searches ? open((path / ".").c_str(), O_PATH | O_CLOEXEC)
                              : open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)));
    });
  }).join();
  return allowed;
}

/// Every folder on the way must be searchable, also on the way to each link's target.
bool can_reach(const Caller& caller, const fs::path& path, int links_left) {
  if (path == path.root_path()) return true;
  const fs::path folder = path.parent_path();
  if (!can_reach(caller, folder, links_left) || !file_grants(caller, folder, S_IXOTH)) return false;
  std::error_code not_a_link;
  const fs::path target = fs::read_symlink(path, not_a_link);
  return not_a_link ||
         (links_left > 0 && can_reach(caller, fs::canonical(folder) / target, links_left - 1));
}

}  // namespace

bool is_allowed(const Caller& caller, const View::Item& item, Right right) {
  if (caller.user == geteuid() || caller.user == 0) return true;
  const bool searches = right == Right::search && item.is_mirrored;
  if (geteuid() == 0) return kernel_allows(caller, item, searches);
  return all_inputs(item, [&](const fs::path& path) {
    return can_reach(caller, path, 40) && file_grants(caller, path, searches ? S_IXOTH : S_IROTH);
  });
}

}  // namespace siffmount
