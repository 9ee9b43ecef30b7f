// Every command but mounting and unmounting.
#pragma once

#include "command_line.hpp"

/// The commands that need no mount of their own. Each throws on failure.
namespace siffmount {

/// The extended attribute of a view's root that holds its status.
inline constexpr const char* kStatusAttribute = "user.siffmount.status";

void print_status(const Command& command);
void print_settings(const Command& command);
void run_export(const Command& command);
void run_warm(const Command& command);
void run_demo(const Command& command);

/// The runtime's options, less a result store that would lie in the data.
RuntimeOptions runtime_options(const Command& command);

}  // namespace siffmount
