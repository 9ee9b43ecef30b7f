// Where the library says what went wrong.
#pragma once

#include <string>
#include <vector>

/// The process's log: standard error, or syslog once in the background.
namespace siffmount::log {

void use_syslog();
void info(const std::string& message);

/// Also remembered for `siffmount status`. A message among the recent ones is not written again.
void error(const std::string& message);

/// Oldest first.
std::vector<std::string> recent_errors();

}  // namespace siffmount::log
