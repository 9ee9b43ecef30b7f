// Checks before a mount, and unmounting.
#pragma once

#include <filesystem>

namespace siffmount {

/// Checks that a view of `data` can be mounted at `view`, makes that folder if it is missing, and
/// returns its real path. Throws `Error` with the cause and the cure.
std::filesystem::path prepare_mount_point(const std::filesystem::path& data,
                                          const std::filesystem::path& view);

/// Also clears a view whose process has died. Refuses any other kind of mount.
void unmount(const std::filesystem::path& view);

}  // namespace siffmount
