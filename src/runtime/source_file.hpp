// Reading the data's files, with a check that they are still what they were.
#pragma once

#include <sys/stat.h>

#include <chrono>
#include <list>
#include <mutex>
#include <vector>

#include "runtime/fail.hpp"
#include "siffmount/descriptor.hpp"
#include "siffmount/key.hpp"
#include "siffmount/runtime.hpp"

namespace siffmount {

/// What `stat` says about one version of a file.
struct FileStamp {
  static FileStamp of(const struct stat& status);
  /// Follows symbolic links. None if the file cannot be reached.
  static std::optional<FileStamp> of(const fs::path& path);

  /// Leaves out the device, which differs between the hosts that share a network folder.
  Key key() const { return Key{}.with(inode, size, modified_ns, changed_ns); }

  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  Index size = 0;
  Index modified_ns = 0;
  Index changed_ns = 0;
  mode_t mode = 0;
  uid_t owner = 0;
  gid_t group = 0;
};

/// Keeps a bounded number of source files open.
class FilePool {
 public:
  std::shared_ptr<const Descriptor> open(const fs::path& path, const FileStamp& stamp);

  /// Closes what has not been used for a while, so that deleted files give their space back.
  void close_idle();

 private:
  struct Slot {
    Key file;
    std::shared_ptr<const Descriptor> descriptor;
    std::chrono::steady_clock::time_point used;
  };
  std::mutex mutex_;
  std::list<Slot> slots_;
};

struct ByteRange {
  Index offset = 0;
  Index size = 0;

  Index end() const { return offset + size; }
};

/// One version of an input file, opened for reading only. A read gives that version's bytes in
/// full, or fails: it never comes back short, and never mixes in a later version.
class SourceFile {
 public:
  SourceFile(Runtime& runtime, fs::path path);

  /// Several reads with one check at their end. Use nothing that was read before `confirm`.
  class Reader {
   public:
    explicit Reader(const SourceFile& file);
    void read(Index offset, std::span<std::byte> out) const;
    /// Asks the kernel for all of a range at once, and does not wait for it.
    void prefetch(ByteRange range) const;
    /// Moves a range into a pipe. False if that cannot be done in full.
    bool splice(ByteRange range, int pipe) const;
    void confirm() const;
    int descriptor() const { return descriptor_->get(); }
    const SourceFile& file() const { return *file_; }

   private:
    const SourceFile* file_;
    std::shared_ptr<const Descriptor> descriptor_;
  };

  void read(Index offset, std::span<std::byte> out) const;
  std::string read_text(ByteRange range) const;
  /// The whole file; fails if it is larger than `limit`.
  std::string read_all(Index limit) const;

  /// Lets the file grow while it is in use, for as long as these parts of it stay the same. A
  /// reader that has yet to find such parts passes none. Call it before the file is shared.
  void allow_growth(std::vector<ByteRange> witnesses);
  Key digest(const std::vector<ByteRange>& ranges) const;

  bool holds(ByteRange range) const {
    return range.offset >= 0 && range.size >= 0 && range.offset <= size() - range.size;
  }
  /// Whether recent reads had to wait for a disk or a network. Only then is prefetching worth its
  /// system calls.
  bool is_slow() const { return reads_until_fast_ > 0; }
  const fs::path& path() const { return path_; }
  const FileStamp& stamp() const { return stamp_; }
  Index size() const { return stamp_.size; }
  Runtime& runtime() const { return runtime_; }

 private:
  Runtime& runtime_;
  fs::path path_;
  FileStamp stamp_;
  bool may_grow_ = false;
  std::vector<ByteRange> witnesses_;
  Key witness_digest_;
  mutable std::atomic<Index> accepted_modified_ns_;
  mutable std::atomic<int> reads_until_fast_ = 0;
};

using SourceFilePtr = std::shared_ptr<const SourceFile>;

/// Bytes that lie in a source file just as they are wanted.
struct SourceRange {
  SourceFilePtr file;
  ByteRange bytes;
};

}  // namespace siffmount
