#include "runtime/source_file.hpp"

#include <fcntl.h>

#include <algorithm>

#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "runtime/waiting.hpp"

namespace siffmount {
namespace {

/// The kernel's usual read-ahead. It fetches no more than that at a time, or for one hint.
constexpr Index kKernelWindow = 128 * kKiB;
constexpr Index kKernelPage = 4 * kKiB;
/// A read from the page cache takes less than this, plus two nanoseconds a byte.
constexpr auto kCachedRead = std::chrono::microseconds(150);
constexpr int kReadsUntilFast = 16;

constexpr Index kLargestDigestedWhole = kMiB;
constexpr Index kDigestedHead = 32 * kKiB;
constexpr Index kDigestedPlaces = 48;
/// A write moves a file's time before it changes the bytes, so new times are trusted only later.
constexpr auto kSettlingTime = std::chrono::milliseconds(250);

FileStamp stamp_of_regular(const fs::path& path) {
  const auto stamp = FileStamp::of(path);
  if (!stamp) fail_system(path, "open it");
  if (!S_ISREG(stamp->mode)) fail_in(path, "it is not a regular file");
  return *stamp;
}

std::uint64_t times_of(const FileStamp& stamp) {
  return Key{}.with(stamp.modified_ns, stamp.changed_ns).low;
}

/// The start, the end, and places between whose steps keep clear of any frame's period.
std::vector<ByteRange> spread_over(Index size) {
  std::vector<ByteRange> ranges;
  if (size <= kLargestDigestedWhole) {
    for (Index at = 0; at < size; at += kKernelWindow)
      ranges.push_back({at, std::min(kKernelWindow, size - at)});
    return ranges;
  }
  ranges.push_back({0, kDigestedHead});
  const Index step = size / kKernelPage / kDigestedPlaces;
  for (Index place = 0; place < kDigestedPlaces; ++place) {
    const auto within = static_cast<Index>(Key{}.with(place).low % step);
    ranges.push_back({(place * step + within) * kKernelPage, kKernelPage});
  }
  ranges.push_back({size - kKernelPage, kKernelPage});
  return ranges;
}

Key digest_with(const SourceFile::Reader& reader, const std::vector<ByteRange>& ranges) {
  for (const ByteRange& range : ranges) reader.prefetch(range);
  Key digest;
  for (const ByteRange& range : ranges) {
    std::vector<std::byte> bytes(range.size);
    reader.read(range.offset, bytes);
    digest = digest.with_bytes(bytes);
  }
  return digest;
}

}  // namespace

SourceFile::SourceFile(Runtime& runtime, fs::path path)
    : runtime_(runtime),
      path_(std::move(path)),
      stamp_(stamp_of_regular(path_)),
      own_key_(stamp_.key().with(path_.native())),
      accepted_times_(times_of(stamp_)) {}

SourceFile::Reader::Reader(const SourceFile& file)
    : file_(&file), descriptor_(file.runtime_.files().find(file.own_key_)) {
  if (!descriptor_) open();
}

/// exFAT and some shares give a file a new number whenever it has not been open for a while.
void SourceFile::Reader::open() {
  const fs::path& path = file_->path_;
  const SourceWait wait(path);
  // O_NONBLOCK guards against a FIFO.
  descriptor_ =
      std::make_shared<const Descriptor>(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!*descriptor_) fail_system(path, "open it");
  const FileStamp now = FileStamp::of_open(descriptor_->get(), path);
  if (!now.is_same_file(file_->stamp_)) {
    const bool has_grown = now.size > file_->size() && !file_->witnesses_.empty();
    const bool is_alike = now.size == file_->size() && now.modified_ns == file_->stamp_.modified_ns;
    if (!(has_grown || is_alike) || !is_same_version(now))
      fail_in(path, "it was replaced while in use; open it again");
  }
  file_->runtime_.files().add(file_->own_key_, now.device, descriptor_);
}

void SourceFile::Reader::read(Index offset, std::span<std::byte> out) const {
  const ByteRange range{offset, std::ssize(out)};
  if (!file_->holds(range))
    fail_in(file_->path_, "it points to byte {}, past its own end; it is cut short or damaged",
            offset);
  file_->runtime_.counters().source_bytes_read += range.size;
  const SourceWait wait(file_->path_);
  if (file_->is_slow() && range.size > kKernelPage) prefetch(range);
  prefetch(file_->pattern_.after(range, file_->is_slow()));
  const auto deadline =
      std::chrono::steady_clock::now() + kCachedRead + std::chrono::nanoseconds(2 * out.size());
  while (!out.empty()) {
    const ssize_t got = pread(descriptor_->get(), out.data(), out.size(), offset);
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
  if (range.size == 0) return;
  const SourceWait wait(file_->path_);
  for (Index at = range.offset / kKernelPage * kKernelPage; at < range.end(); at += kKernelWindow)
    posix_fadvise(descriptor_->get(), at, std::min(kKernelWindow, range.end() - at),
                  POSIX_FADV_WILLNEED);
}

bool SourceFile::Reader::splice(ByteRange range, int pipe) const {
  const SourceWait wait(file_->path_);
  for (loff_t offset = range.offset; offset < range.end();) {
    if (::splice(descriptor_->get(), &offset, pipe, nullptr, range.end() - offset,
                 SPLICE_F_NONBLOCK) <= 0)
      return false;
  }
  file_->runtime_.counters().source_bytes_read += range.size;
  return true;
}

std::uint64_t SourceFile::Reader::times() const {
  return times_of(FileStamp::of_open(descriptor_->get(), file_->path_));
}

void SourceFile::Reader::confirm() const {
  const FileStamp now = FileStamp::of_open(descriptor_->get(), file_->path_);
  const std::uint64_t times = times_of(now);
  if (now.size >= file_->size() && times == file_->accepted_times_) return;
  if (now.size < file_->size()) fail_in(file_->path_, "it has shrunk while in use; open it again");
  const bool is_settled = file_->have_settled(times);
  if (!is_same_version(now)) fail_in(file_->path_, "it has changed while in use; open it again");
  if (is_settled) file_->accepted_times_ = times;
}

bool SourceFile::Reader::is_same_version(const FileStamp& now) const {
  if (digest_with(*this, file_->witnesses_) != file_->witness_digest_) return false;
  if (now.size > file_->size()) return file_->may_grow_;
  const auto content = file_->known_content();
  if (content && digest_with(*this, file_->last_link_) == file_->link_digest_)
    return digest_with(*this, spread_over(file_->size())) == *content;
  return file_->may_grow_ || now.modified_ns == file_->stamp_.modified_ns;
}

bool SourceFile::have_settled(std::uint64_t times) const {
  const auto now = std::chrono::steady_clock::now();
  const std::lock_guard lock(mutex_);
  if (std::exchange(latest_times_, times) != times) latest_times_seen_ = now;
  return now - latest_times_seen_ > kSettlingTime;
}

/// All who have this version open share one digest, so that none can have seen other bytes.
std::shared_ptr<const Key> SourceFile::known_content() const {
  return runtime_.cache().find<Key>(own_key_.with("content"));
}

Key SourceFile::content_digest() const {
  const auto content = runtime_.cache().get(own_key_.with("content"), Keep::briefly, 0, [&] {
    const Reader reader(*this);
    const std::uint64_t before = reader.times();
    const Key digest = digest_with(reader, spread_over(size()));
    // With no digest yet, `confirm` would take a file that was rewritten meanwhile for the same.
    if (reader.times() != before && digest_with(reader, spread_over(size())) != digest)
      fail_in(path_, "it has changed while in use; open it again");
    reader.confirm();
    return digest;
  });
  const std::lock_guard lock(mutex_);
  content_ = content;  // the cache keeps what is held
  has_content_ = true;
  return *content;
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
  return ranges.empty() ? Key{} : digest_with(Reader(*this), ranges);
}

void SourceFile::allow_growth(std::vector<ByteRange> witnesses, ByteRange last_link) {
  may_grow_ = true;
  witness_digest_ = digest(witnesses);
  witnesses_ = std::move(witnesses);
  if (last_link.size > 0) last_link_ = {last_link};
  link_digest_ = digest(last_link_);
}

}  // namespace siffmount
