// Throwing errors that name a file and a cause.
#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "siffmount/error.hpp"

namespace siffmount {

namespace fs = std::filesystem;

template <class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::format(format, std::forward<Args>(args)...));
}

/// An error whose message begins with a file's path.
class FileError : public Error {
 public:
  using Error::Error;
};

/// Fails with "FILE: cause".
template <class... Args>
[[noreturn]] void fail_in(const fs::path& file, fmt::format_string<Args...> format,
                          Args&&... args) {
  throw FileError(
      fmt::format("{}: {}", file.string(), fmt::format(format, std::forward<Args>(args)...)));
}

/// Fails with "FILE: cannot ACTION: what errno says".
[[noreturn]] inline void fail_system(const fs::path& file, std::string_view action) {
  const int code = errno;
  fail_in(file, "cannot {}: {}", action, std::generic_category().message(code));
}

/// Runs `work`, and puts the file's name before any error that lacks it.
template <class Work>
auto naming_file(const fs::path& file, Work work) {
  try {
    return work();
  } catch (const Cancelled&) {
    throw;
  } catch (const FileError&) {
    throw;
  } catch (const std::exception& error) {
    fail_in(file, "{}", error.what());
  }
}

}  // namespace siffmount
