// Following a link in the data without being held up by the share that it may lead to.
#pragma once

#include "runtime/file_stamp.hpp"

namespace siffmount {

struct LinkTarget {
  std::optional<FileStamp> stamp{};  ///< none if it leads nowhere, or is not known yet
  bool is_stalled = false;
};

/// A link into `excluded` leads nowhere, and is never followed there.
LinkTarget follow_link(const fs::path& link, const fs::path& excluded);

/// The same on the calling thread, for however long it takes.
std::optional<FileStamp> stamp_outside(const fs::path& path, const fs::path& excluded);

}  // namespace siffmount
