#include "runtime/file_stamp.hpp"

#include "runtime/waiting.hpp"

namespace siffmount {
namespace {

Index nanoseconds(const timespec& time) {
  // Past the year 2262 the count wraps; it is only compared.
  return static_cast<Index>(static_cast<std::uint64_t>(time.tv_sec) * 1'000'000'000 + time.tv_nsec);
}

}  // namespace

FileStamp FileStamp::of(const struct stat& status) {
  return {status.st_dev,
          status.st_ino,
          status.st_size,
          nanoseconds(status.st_mtim),
          nanoseconds(status.st_ctim),
          status.st_mode,
          status.st_uid,
          status.st_gid};
}

std::optional<FileStamp> FileStamp::of(const fs::path& path) {
  const SourceWait wait(path);
  struct stat status{};
  if (stat(path.c_str(), &status) != 0) return std::nullopt;
  return of(status);
}

FileStamp FileStamp::of_open(int descriptor, const fs::path& path) {
  const SourceWait wait(path);
  struct stat status{};
  if (fstat(descriptor, &status) != 0) fail_system(path, "examine it");
  return of(status);
}

}  // namespace siffmount
