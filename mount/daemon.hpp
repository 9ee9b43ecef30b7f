// The life of a mount's process.
#pragma once

#include "command_line.hpp"

namespace siffmount {

/// Mounts, and serves until unmounted. Unless it is to stay in the foreground, a child process
/// does that, and this one returns its exit code as soon as the view works or has failed.
int mount_and_serve(Command command);

}  // namespace siffmount
