#include "read_reply.hpp"

#include <fcntl.h>

#include <algorithm>
#include <array>

#include "siffmount/descriptor.hpp"

namespace siffmount {
namespace {

constexpr Index kSmallestSplice = 32 * kKiB;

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

  int in() const { return in_.get(); }

  void drain() const {
    std::array<char, 4096> discarded{};
    while (read(out_.get(), discarded.data(), discarded.size()) > 0) {
    }
  }

 private:
  static inline std::atomic<int> threads = 0;
  Descriptor out_, in_;
};

bool reply_by_splice(fuse_req_t request, FileReader& reader, Index offset, Index size) {
  if (size < kSmallestSplice || size > kPipeSize / 2) return false;
  thread_local const ThreadPipe pipe;
  if (!pipe.is_open()) return false;
  const bool is_whole = reader.splice(offset, size, pipe.in());
  fuse_bufvec data{};
  data.count = 1;
  data.buf[0].size = static_cast<std::size_t>(size);
  data.buf[0].flags = FUSE_BUF_IS_FD;
  data.buf[0].fd = pipe.out();
  if (is_whole) fuse_reply_data(request, &data, fuse_buf_copy_flags{});
  // Sending moves the cursor past the one buffer. Anything left would end up in the next reply.
  if (data.idx != data.count) pipe.drain();
  return is_whole;
}

}  // namespace

void reply_to_read(fuse_req_t request, FileReader& reader, Index offset, Index size,
                   bool may_splice) {
  size = std::clamp<Index>(reader.file().size() - offset, 0, size);
  if (may_splice && reply_by_splice(request, reader, offset, size)) return;
  reader.read_pieces(offset, size, [request](FileReader::Pieces pieces) {
    std::vector<iovec> parts;
    for (const std::span<const std::byte> piece : pieces)
      parts.push_back({const_cast<std::byte*>(piece.data()), piece.size()});
    fuse_reply_iov(request, parts.data(), static_cast<int>(parts.size()));
  });
}

}  // namespace siffmount
