// POSIX access lists, for a process that cannot have the kernel judge them for another user.
#pragma once

#include <optional>

#include "permissions.hpp"

namespace siffmount {

/// By the file's list, or else its mode. `wanted` is S_IROTH or S_IXOTH.
bool file_grants(const Caller& caller, const std::filesystem::path& path, mode_t wanted);

}  // namespace siffmount
