// Errors of the command, worded as the library's are.
#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <filesystem>

#include "siffmount/error.hpp"

namespace siffmount {

namespace fs = std::filesystem;

template <class... Args>
[[noreturn]] void give_up(fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::vformat(format, fmt::make_format_args(args...)));
}

/// With "PATH: cause".
template <class... Args>
[[noreturn]] void give_up_on(const fs::path& path, fmt::format_string<Args...> format,
                             Args&&... args) {
  throw Error(path.string() + ": " + fmt::vformat(format, fmt::make_format_args(args...)));
}

/// With "PATH: cannot ACTION: what errno says".
[[noreturn]] inline void give_up_with_errno(const fs::path& path, std::string_view action) {
  const std::string cause = std::generic_category().message(errno);
  give_up_on(path, "cannot {}: {}", action, cause);
}

}  // namespace siffmount
