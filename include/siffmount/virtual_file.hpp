// The interface of all files in the view, and reading one with read-ahead.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "siffmount/detail/locatable.hpp"
#include "siffmount/runtime.hpp"

namespace siffmount {

/// A file whose bytes are made when they are read.
///
/// Its size is exact and needs no pixel. A byte depends only on its offset, and any thread may
/// read at any time.
class VirtualFile : public detail::LocatableBytes {
 public:
  using Tasks = std::vector<std::function<void()>>;

  virtual ~VirtualFile() = default;
  VirtualFile(const VirtualFile&) = delete;
  VirtualFile& operator=(const VirtualFile&) = delete;

  virtual Index size() const = 0;

  /// Fills all of `out`, which must lie within the file, or throws `Error`.
  virtual void read(Index offset, std::span<std::byte> out) const = 0;

  /// Adds the costly pieces of work that begin within a range; doing them makes reading it quick.
  /// They may run in any order, and the file must outlive them.
  virtual void plan(Index /*offset*/, Index /*size*/, Tasks& /*tasks*/) const {}

 protected:
  VirtualFile() = default;
};

using VirtualFilePtr = std::shared_ptr<const VirtualFile>;

/// One reader's use of a file. While it reads in order, the workers compute what comes next.
class FileReader {
 public:
  /// Readers with different values of `storage` are not held up when the other's stalls. With a
  /// `path`, the status names it among the jobs.
  FileReader(Runtime& runtime, VirtualFilePtr file, std::uint64_t storage = 0,
             std::string path = {});
  /// Stops the work that was started on its behalf.
  ~FileReader();
  FileReader(const FileReader&) = delete;
  FileReader& operator=(const FileReader&) = delete;

  const VirtualFile& file() const;

  /// Returns how much of `out` was filled: all of it, except at the end of the file.
  Index read(Index offset, std::span<std::byte> out);

  /// The same into memory that counts against the budget. The bytes last until `use` returns.
  void read(Index offset, Index size, const std::function<void(std::span<const std::byte>)>& use);

  /// The same in a few pieces, most of which are not copied.
  using Pieces = std::span<const std::span<const std::byte>>;
  void read_pieces(Index offset, Index size, const std::function<void(Pieces)>& use);

  /// If all of a range lies unchanged in source files, moves it into a pipe with no copy, and
  /// returns true. Otherwise the pipe may hold a part, which must be thrown away; `read` then gives
  /// the bytes, or the reason why it cannot.
  bool splice(Index offset, Index size, int pipe);

  /// Starts the work that should follow a read. `read` and `splice` call it.
  void note_read(Index offset, Index size);

 private:
  struct Stream;

  /// Calls `make(size)` with as much as the file has, which it returns, as this reader's work.
  template <class Make>
  Index serve(Index offset, Index wanted, Make make);

  Runtime& runtime_;
  std::shared_ptr<Stream> stream_;
};

}  // namespace siffmount
