// How the library's own stacks and files say that their bytes lie unchanged in a source file, or
// ready in memory, so that they can be served without a copy. It is no part of the interface.
#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "siffmount/index.hpp"
#include "siffmount/key.hpp"

namespace siffmount {

struct FrameId;
struct SourceRange;

/// The file that holds a frame, and its page there, from 0. Empty for a frame that no file holds.
struct FrameSite {
  std::filesystem::path file;
  Index page = 0;
};

namespace detail {

class LocatableFrames {
 public:
  /// If the frame lies in a source file as packed little-endian pixels, sets where.
  virtual bool locate(const FrameId& /*frame*/, SourceRange& /*where*/) const { return false; }

  virtual FrameSite site_of(const FrameId& /*frame*/) const { return {}; }

 protected:
  ~LocatableFrames() = default;
};

/// The next `size` bytes of a file. Without `data`, they must be read.
struct Loan {
  Index size = 0;
  std::shared_ptr<const std::byte> data{};
  Key cached_as{};  ///< set if they end an entry of the cache that no later byte needs
};

class LocatableBytes {
 public:
  /// The first 1 to `most` bytes from `offset` on, which are made if need be.
  virtual Loan lend(Index /*offset*/, Index most) const { return {most}; }

  /// If all of a range lies unchanged in source files, adds where, and returns true.
  virtual bool locate(Index /*offset*/, Index /*size*/,
                      std::vector<SourceRange>& /*ranges*/) const {
    return false;
  }

 protected:
  ~LocatableBytes() = default;
};

}  // namespace detail
}  // namespace siffmount
