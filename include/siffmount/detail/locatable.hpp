// How the library's own stacks and files say that their bytes lie unchanged in a source file, so
// that they can be served without a copy. It is no part of the interface.
#pragma once

#include <vector>

#include "siffmount/index.hpp"

namespace siffmount {

struct FrameId;
struct SourceRange;

namespace detail {

class LocatableFrames {
 public:
  /// If the frame lies in a source file as packed little-endian pixels, sets where.
  virtual bool locate(const FrameId& /*frame*/, SourceRange& /*where*/) const { return false; }

 protected:
  ~LocatableFrames() = default;
};

class LocatableBytes {
 public:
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
