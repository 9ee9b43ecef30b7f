// Keeps users from reading through the view what the data would refuse them.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <vector>

#include "siffmount/view.hpp"

namespace siffmount {

struct Caller {
  uid_t user;
  gid_t group;
  std::vector<gid_t> groups;
};

/// To search a recording's folder takes the right to read the recording.
enum class Right : std::uint8_t { read, search };

/// Whether the caller has that right to all of the item's inputs where they really lie, with the
/// folders above them and the links on the way taken into account.
///
/// As root, the kernel is asked. Any other user goes by the mode bits and POSIX access lists.
bool is_allowed(const Caller& caller, const View::Item& item, Right right);

}  // namespace siffmount
