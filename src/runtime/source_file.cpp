#include "runtime/source_file.hpp"

#include <fcntl.h>

#include <algorithm>

#include "runtime/text.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kOpenFiles = 64;
/// The kernel's usual read-ahead. It fetches no more than that at a time, or for one hint.
constexpr Index kKernelWindow = 128 * kKiB;
/// A read from the page cache takes less than this, plus two nanoseconds a byte.
constexpr auto kCachedRead = std::chrono::microseconds(150);
constexpr int kReadsUntilFast = 16;
constexpr auto kIdleTime = std::chrono::seconds(3);

Index nanoseconds(const timespec& time) {
  // Past the year 2262 the count wraps; it is only compared.
  return static_cast<Index>(static_cast<std::uint64_t>(time.tv_sec) * 1'000'000'000 + time.tv_nsec);
}

FileStamp stamp_of_open(int descriptor, const fs::path& path) {
  struct stat status{};
  if (fstat(descriptor, &status) != 0) fail_system(path, "examine it");
  return FileStamp::of(status);
}

FileStamp stamp_of_regular(const fs::path& path) {
  const auto stamp = FileStamp::of(path);
  if (!stamp) fail_system(path, "open it");
  if (!S_ISREG(stamp->mode)) fail_in(path, "it is not a regular file");
  return *stamp;
}

Key digest_with(const SourceFile::Reader& reader, const std::vector<ByteRange>& ranges) {
  Key digest;
  for (const ByteRange& range : ranges) {
    std::vector<std::byte> bytes(range.size);
    reader.read(range.offset, bytes);
    digest = digest.with_bytes(bytes);
  }
  return digest;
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
  struct stat status{};
  if (stat(path.c_str(), &status) != 0) return std::nullopt;
  return of(status);
}

std::shared_ptr<const Descriptor> FilePool::open(const fs::path& path, const FileStamp& stamp) {
  const Key file{stamp.inode, stamp.device};
  const auto now = std::chrono::steady_clock::now();
  {
    const std::lock_guard lock(mutex_);
    const auto found = std::ranges::find(slots_, file, &Slot::file);
    if (found != slots_.end()) {
      found->used = now;
      slots_.splice(slots_.begin(), slots_, found);
      return found->descriptor;
    }
  }
  // Opening may be slow on a network, so it holds no lock. O_NONBLOCK guards against a FIFO.
  auto descriptor =
      std::make_shared<const Descriptor>(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!*descriptor) fail_system(path, "open it");
  const FileStamp opened = stamp_of_open(descriptor->get(), path);
  if (opened.inode != stamp.inode || opened.device != stamp.device) {
    fail_in(path, "it was replaced while in use; open it again");
  }
  const std::lock_guard lock(mutex_);
  slots_.push_front({file, descriptor, now});
  if (slots_.size() > kOpenFiles) slots_.pop_back();
  return descriptor;
}

void FilePool::close_idle() {
  const auto oldest = std::chrono::steady_clock::now() - kIdleTime;
  const std::lock_guard lock(mutex_);
  slots_.remove_if([&](const Slot& slot) { return slot.used < oldest; });
}

SourceFile::SourceFile(Runtime& runtime, fs::path path)
    : runtime_(runtime),
      path_(std::move(path)),
      stamp_(stamp_of_regular(path_)),
      accepted_modified_ns_(stamp_.modified_ns) {}

SourceFile::Reader::Reader(const SourceFile& file)
    : file_(&file), descriptor_(file.runtime_.files().open(file.path_, file.stamp_)) {}

void SourceFile::Reader::read(Index offset, std::span<std::byte> out) const {
  if (!file_->holds({offset, std::ssize(out)})) {
    fail_in(file_->path_, "it points to byte {}, past its own end; it is cut short or damaged",
            offset);
  }
  file_->runtime_.counters().source_bytes_read += std::ssize(out);
  const auto deadline =
      std::chrono::steady_clock::now() + kCachedRead + std::chrono::nanoseconds(2 * out.size());
  if (file_->is_slow() && std::ssize(out) >= kKernelWindow) prefetch({offset, std::ssize(out)});
  while (!out.empty()) {
    const ssize_t got = pread(descriptor(), out.data(), out.size(), offset);
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) fail_system(file_->path_, "read it");
    if (got == 0) fail_in(file_->path_, "it has shrunk while in use; open it again");
    out = out.subspan(got);
    offset += got;
  }
  if (std::chrono::steady_clock::now() > deadline) {
    file_->reads_until_fast_ = kReadsUntilFast;
  } else if (file_->is_slow()) {
    --file_->reads_until_fast_;
  }
}

void SourceFile::Reader::prefetch(ByteRange range) const {
  for (Index at = range.offset / kKernelWindow * kKernelWindow; at < range.end();
       at += kKernelWindow)
    posix_fadvise(descriptor(), at, kKernelWindow, POSIX_FADV_WILLNEED);
}

bool SourceFile::Reader::splice(ByteRange range, int pipe) const {
  for (loff_t offset = range.offset; offset < range.end();) {
    if (::splice(descriptor(), &offset, pipe, nullptr, range.end() - offset, SPLICE_F_NONBLOCK) <=
        0)
      return false;
  }
  file_->runtime_.counters().source_bytes_read += range.size;
  return true;
}

void SourceFile::Reader::confirm() const {
  const FileStamp now = stamp_of_open(descriptor(), file_->path_);
  if (now.size >= file_->size() && now.modified_ns == file_->accepted_modified_ns_) return;
  if (now.size <= file_->size() || !file_->may_grow_ ||
      digest_with(*this, file_->witnesses_) != file_->witness_digest_) {
    fail_in(file_->path_, "it has {} while in use; open it again",
            now.size < file_->size() ? "shrunk" : "changed");
  }
  file_->accepted_modified_ns_ = now.modified_ns;
}

void SourceFile::read(Index offset, std::span<std::byte> out) const {
  const Reader reader(*this);
  reader.read(offset, out);
  reader.confirm();
}

std::string SourceFile::read_text(ByteRange range) const {
  if (!holds(range))
    fail_in(path_, "a text at byte {} reaches past the end; the file is cut short or damaged",
            range.offset);
  std::string text(range.size, '\0');
  read(range.offset, std::as_writable_bytes(std::span(text)));
  return text;
}

std::string SourceFile::read_all(Index limit) const {
  if (size() > limit)
    fail_in(path_, "it is larger than the limit of {} MiB for such a file", limit / kMiB);
  return read_text({0, size()});
}

Key SourceFile::digest(const std::vector<ByteRange>& ranges) const {
  return digest_with(Reader(*this), ranges);
}

void SourceFile::allow_growth(std::vector<ByteRange> witnesses) {
  may_grow_ = true;
  witness_digest_ = digest(witnesses);
  witnesses_ = std::move(witnesses);
}

}  // namespace siffmount
