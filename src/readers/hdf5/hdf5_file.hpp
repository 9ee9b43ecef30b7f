// Lets libhdf5 read a source without ever waiting for it.
//
// All users of that library share one lock, so a read from a stalled share inside it would stop
// them all. Its reads therefore go to a driver that serves only what has been fetched. When it
// lacks something the call fails, the bytes are fetched outside the lock, and the call is made
// again.
#pragma once

#include <deque>

#include "runtime/hdf5_handle.hpp"
#include "runtime/memory.hpp"
#include "runtime/source_file.hpp"

namespace siffmount {

class Hdf5File {
 public:
  explicit Hdf5File(SourceFilePtr source) : source_(std::move(source)) {}

  const SourceFile& source() const { return *source_; }
  const SourceFilePtr& source_ptr() const { return source_; }

  /// Every use of the file's objects goes through this. `work` may run several times.
  template <class Work>
  auto call(Work work) const {
    std::optional<decltype(work())> result;
    repeat([&] { result.emplace(work()); });
    return std::move(result.value());
  }

  /// Only within `call`.
  Hdf5Handle open_root() const;

 private:
  friend struct Hdf5Driver;
  struct Piece {
    Index offset;
    Bytes bytes;
  };

  void repeat(const std::function<void()>& work) const;

  SourceFilePtr source_;
  /// The latest small pieces, since neighbouring metadata is asked for next. Under the lock.
  mutable std::deque<Piece> recent_;
};

}  // namespace siffmount
