// Reading the data's files, with a check that they are still what they were.
#pragma once

#include <vector>

#include "runtime/file_pool.hpp"
#include "runtime/read_pattern.hpp"
#include "siffmount/runtime.hpp"

namespace siffmount {

/// One version of an input file, opened for reading only. A read gives that version's bytes in
/// full, or fails. When the file's times or its number move, samples of its bytes decide whether it
/// is still that version; docs/semantics.md says what they cannot see.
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
    /// Stands for the file's times as they are now.
    std::uint64_t times() const;
    const SourceFile& file() const { return *file_; }

   private:
    void open();
    bool is_same_version(const FileStamp& now) const;

    const SourceFile* file_;
    FilePool::DescriptorPtr descriptor_;
  };

  void read(Index offset, std::span<std::byte> out) const;
  std::string read_text(ByteRange range) const;
  /// The whole file; fails if it is larger than `limit`.
  std::string read_all(Index limit) const;

  /// Lets the file grow while it is in use, for as long as the witnesses stay the same. A reader
  /// that has yet to find such parts passes none. `last_link` is what a writer changes when it ends
  /// the file. Call it before the file is shared.
  void allow_growth(std::vector<ByteRange> witnesses, ByteRange last_link = {});
  Key digest(const std::vector<ByteRange>& ranges) const;

  /// Of all of a small file, or of a spread of a large one. It is taken once, and reads pixels.
  Key content_digest() const;
  /// Call it before pixels are read, so that a later change can be told from a mere new time.
  void remember_content() const {
    if (!has_content_) content_digest();
  }

  bool holds(ByteRange range) const {
    return range.offset >= 0 && range.size >= 0 && range.offset <= size() - range.size;
  }
  /// Whether recent reads had to wait for a disk or a network. Only then is prefetching worth its
  /// system calls.
  bool is_slow() const { return reads_until_fast_ > 0; }
  const fs::path& path() const { return path_; }
  const FileStamp& stamp() const { return stamp_; }
  /// Stands for its bytes.
  Key key() const { return stamp_.portable_key(path_); }
  Index size() const { return stamp_.size; }
  Runtime& runtime() const { return runtime_; }

 private:
  std::shared_ptr<const Key> known_content() const;
  bool have_settled(std::uint64_t times) const;

  Runtime& runtime_;
  fs::path path_;
  FileStamp stamp_;
  Key own_key_;  ///< with the path, since a number may be given out again
  bool may_grow_ = false;
  std::vector<ByteRange> witnesses_, last_link_;
  Key witness_digest_, link_digest_;

  mutable std::atomic<std::uint64_t> accepted_times_;
  mutable std::atomic<int> reads_until_fast_ = 0;
  mutable std::atomic<bool> has_content_ = false;
  mutable ReadPattern pattern_;
  mutable std::mutex mutex_;
  mutable std::shared_ptr<const Key> content_;
  mutable std::uint64_t latest_times_ = 0;
  mutable std::chrono::steady_clock::time_point latest_times_seen_;
};

using SourceFilePtr = std::shared_ptr<const SourceFile>;

/// Bytes that lie in a source file just as they are wanted.
struct SourceRange {
  SourceFilePtr file;
  ByteRange bytes;
};

}  // namespace siffmount
