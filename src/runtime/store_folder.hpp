// Who may use the result store's folder.
#pragma once

#include <sys/types.h>

#include "runtime/fail.hpp"

namespace siffmount {

/// Results show what the data holds, so they are private, unless the cache folder has exactly the
/// mode 2770, which no folder gets by accident. They are then its group's.
class StoreAccess {
 public:
  /// Creates the cache folder if it is missing.
  explicit StoreAccess(const fs::path& cache_dir);

  /// Creates a folder in it, or checks one that is there. Throws `Error` if that is not to be
  /// trusted.
  void prepare_folder(const fs::path& folder) const;
  /// Creates a database's file, or gives the right mode to one of ours that is there.
  void prepare_file(const fs::path& file) const;

 private:
  void take_group(const fs::path& path) const;

  bool is_shared_ = false;
  gid_t group_ = 0;
};

}  // namespace siffmount
