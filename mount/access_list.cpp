#include "access_list.hpp"

#include <endian.h>
#include <sys/stat.h>
#include <sys/xattr.h>
// These must follow the C library's.
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#include <algorithm>
#include <array>

namespace siffmount {
namespace {

constexpr std::size_t kMostEntries = 1024;

struct StoredList {
  posix_acl_xattr_header header;
  std::array<posix_acl_xattr_entry, kMostEntries> entries;
};

bool is_member(const Caller& caller, gid_t group) {
  return group == caller.group || std::ranges::count(caller.groups, group) > 0;
}

/// As acl(5) has it, for anyone but the owner: a named user's entry, or else the best of the
/// caller's groups', decides within the mask; with neither, that for others does.
unsigned rights_in(std::span<const posix_acl_xattr_entry> entries, const Caller& caller,
                   gid_t own_group) {
  std::optional<unsigned> as_user;
  std::optional<unsigned> in_groups;
  unsigned mask = S_IRWXO;
  unsigned as_other = 0;
  for (const posix_acl_xattr_entry& entry : entries) {
    const unsigned tag = le16toh(entry.e_tag);
    const unsigned rights = le16toh(entry.e_perm);
    const unsigned id = le32toh(entry.e_id);
    if (tag == ACL_USER && id == caller.user) as_user = rights;
    if ((tag == ACL_GROUP && is_member(caller, id)) ||
        (tag == ACL_GROUP_OBJ && is_member(caller, own_group)))
      in_groups = in_groups.value_or(0) | rights;
    if (tag == ACL_MASK) mask = rights;
    if (tag == ACL_OTHER) as_other = rights;
  }
  if (as_user) return *as_user & mask;
  return in_groups ? *in_groups & mask : as_other;
}

}  // namespace

bool file_grants(const Caller& caller, const std::filesystem::path& path, mode_t wanted) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0) return false;
  if (status.st_uid == caller.user) return (status.st_mode & (wanted << 6)) != 0;
  StoredList list{};
  const ssize_t size = getxattr(path.c_str(), "system.posix_acl_access", &list, sizeof list);
  if (size < 0 && errno != ENODATA && errno != ENOTSUP) return false;
  if (size <= ssize_t{sizeof list.header})
    return (status.st_mode & (is_member(caller, status.st_gid) ? wanted << 3 : wanted)) != 0;
  const std::size_t count = (size - sizeof list.header) / sizeof(posix_acl_xattr_entry);
  return (rights_in(std::span(list.entries).first(count), caller, status.st_gid) & wanted) != 0;
}

}  // namespace siffmount
