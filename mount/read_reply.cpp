#include "read_reply.hpp"

#include <fcntl.h>

#include "runtime/memory.hpp"
#include "runtime/source_file.hpp"

namespace siffmount {
namespace {

constexpr Index kSmallestSplice = 32 * kKiB;
constexpr std::size_t kMostRanges = 8;
constexpr int kPipeSize = 1 << 20;
/// libfuse keeps a pipe for each thread that splices, so only a few threads may.
constexpr int kSplicingThreads = 8;

/// Source pages wait here until all are known to be there and unchanged. libfuse would send
/// whatever a shrinking file still gave.
class ThreadPipe {
 public:
  ThreadPipe() {
    std::array<int, 2> ends{};
    if (++threads > kSplicingThreads || pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) return;
    out_ = Descriptor(ends[0]);
    in_ = Descriptor(ends[1]);
    fcntl(in_.get(), F_SETPIPE_SZ, kPipeSize);
  }
  ~ThreadPipe() { --threads; }
  ThreadPipe(const ThreadPipe&) = delete;
  ThreadPipe& operator=(const ThreadPipe&) = delete;

  bool is_open() const { return static_cast<bool>(in_); }
  int out() const { return out_.get(); }

  bool add(const SourceRange& range) const {
    const SourceFile::Reader reader(*range.file);
    for (loff_t offset = range.bytes.offset; offset < range.bytes.end();) {
      if (splice(reader.descriptor(), &offset, in_.get(), nullptr, range.bytes.end() - offset,
                 SPLICE_F_NONBLOCK) <= 0)
        return false;
    }
    reader.confirm();
    return true;
  }

  void drain() const {
    std::array<char, 4096> discarded{};
    while (read(out_.get(), discarded.data(), discarded.size()) > 0) {
    }
  }

 private:
  static inline std::atomic<int> threads = 0;
  Descriptor out_, in_;
};

bool reply_by_splice(Runtime& runtime, fuse_req_t request, FileReader& reader, Index offset,
                     Index size) {
  std::vector<SourceRange> ranges;
  if (size < kSmallestSplice || size > kPipeSize / 2 ||
      !reader.file().locate(offset, size, ranges) || ranges.size() > kMostRanges)
    return false;
  thread_local const ThreadPipe pipe;
  if (!pipe.is_open()) return false;
  if (ranges.front().file->is_slow()) reader.note_read(offset, size);
  bool is_whole = false;
  try {
    is_whole =
        std::ranges::all_of(ranges, [](const SourceRange& range) { return pipe.add(range); });
  } catch (const Error&) {
    is_whole = false;  // the ordinary read reports it
  }
  fuse_bufvec data{
      1, 0, 0, {{static_cast<std::size_t>(size), FUSE_BUF_IS_FD, nullptr, pipe.out(), 0}}};
  if (is_whole) runtime.counters().source_bytes_read += size;
  if (is_whole) fuse_reply_data(request, &data, fuse_buf_copy_flags{});
  // Sending moves the cursor past the one buffer. Anything left would end up in the next reply.
  if (data.idx != data.count) pipe.drain();
  return is_whole;
}

}  // namespace

void reply_to_read(Runtime& runtime, fuse_req_t request, FileReader& reader, Index offset,
                   Index size, bool may_splice) {
  size = std::clamp<Index>(reader.file().size() - offset, 0, size);
  if (may_splice && reply_by_splice(runtime, request, reader, offset, size)) return;
  const Bytes bytes = runtime.memory().allocate(size);
  reader.read(offset, bytes.span());
  fuse_reply_buf(request, bytes.as<char>().data(), size);
}

}  // namespace siffmount
