// Keeps users from reading through the view what the data would refuse them.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <vector>

#include "siffmount/view.hpp"

namespace siffmount {

struct Caller {
  uid_t user;
  gid_t group;
  std::vector<gid_t> groups;
};

/// Whether the caller could read all of the item's inputs where they really lie, with the
/// folders above them and the links on the way taken into account.
///
/// As root, the kernel is asked, so access lists count. Any other user goes by the mode bits, and
/// refuses wherever an access list might take away what they give.
bool may_read(const Caller& caller, const View::Item& item);

}  // namespace siffmount
