#include <deque>
#include <mutex>
#include <utility>

#include "runtime/cache.hpp"
#include "runtime/jobs.hpp"
#include "runtime/source_file.hpp"
#include "runtime/workers.hpp"
#include "siffmount/virtual_file.hpp"

namespace siffmount {
namespace {

/// The kernel's own read-ahead arrives out of order by about this much.
constexpr Index kDisorder = 2 * kMiB;
/// Someone who looks at a single frame starts nothing.
constexpr Index kShortestStreak = 1 * kMiB;
constexpr Index kWindowForAThread = 6 * kMiB;
constexpr Index kMadeAtOnce = 4 * kMiB;
/// With more pieces than this, one copy costs less than their system calls.
constexpr std::size_t kMostSplicedRanges = 8;

bool splice_range(const SourceRange& range, int pipe) {
  const SourceFile::Reader reader(*range.file);
  if (!reader.splice(range.bytes, pipe)) return false;
  reader.confirm();
  return true;
}

}  // namespace

struct FileReader::Stream {
  /// Notes a read, and returns the range that is newly worth computing.
  std::pair<Index, Index> advance(Runtime& runtime, Index offset, Index size) {
    const std::lock_guard lock(mutex);
    if (std::abs(offset - position) > kDisorder) {
      stop(runtime);
      position = offset;
    }
    // Only progress counts, so that jumping about in a small file is no streak.
    streak += std::clamp<Index>(offset + size - position, 0, size);
    position = std::max(position, offset + size);
    if (streak < kShortestStreak) return {0, 0};
    if (!is_sequential.exchange(true)) ++runtime.counters().sequential_readers;
    const Index share = runtime.cache().brief_capacity() / 4 /
                        std::max<Index>(runtime.counters().sequential_readers, 1);
    const Index window =
        std::min({2 * streak, share, kWindowForAThread * runtime.workers().count()});
    const Index first = std::max(planned, position);
    planned = std::clamp(position + window, first, std::max(first, file->size()));
    return {first, planned - first};
  }

  /// Memory that is used again at once is still in the processor's cache.
  void drop_passed(Cache& cache, Index end, const Key& entry) {
    std::unique_lock lock(mutex);
    if (is_sequential) lent.emplace_back(end, entry);
    while (!lent.empty() && lent.front().first < position - kDisorder) {
      const Key passed = lent.front().second;
      lent.pop_front();
      lock.unlock();
      cache.erase(passed);
      lock.lock();
    }
  }

  void stop(Runtime& runtime) {
    lent.clear();
    if (is_sequential.exchange(false)) --runtime.counters().sequential_readers;
    streak = planned = 0;
    ++generation;
  }

  WorkContext context() const {
    WorkContext own = WorkContext::current();
    own.storage = storage;
    own.is_sequential = is_sequential;
    return own;
  }

  /// A look at the end of a file is no progress.
  void note_progress(Index offset, Index size) const {
    if (job && (is_sequential || offset < kDisorder)) job->reach(share_at(offset + size));
  }

  double share_at(Index offset) const {
    return static_cast<double>(offset) / static_cast<double>(file->size());
  }

  VirtualFilePtr file;
  std::shared_ptr<Job> job;
  StorageId storage = 0;
  std::mutex mutex;
  Index position = 0;
  Index streak = 0;
  Index planned = 0;
  std::deque<std::pair<Index, Key>> lent;  ///< entries of the cache, by where they end
  std::atomic<bool> is_sequential = false;
  std::atomic<Index> generation{0};  ///< rises when planned work is no longer wanted
};

FileReader::FileReader(Runtime& runtime, VirtualFilePtr file, std::uint64_t storage,
                       std::string path)
    : runtime_(runtime), stream_(std::make_shared<Stream>()) {
  if (!path.empty()) stream_->job = runtime.jobs().start(std::move(path));
  stream_->storage = storage;
  stream_->file = std::move(file);
}

FileReader::~FileReader() {
  const std::lock_guard lock(stream_->mutex);
  stream_->stop(runtime_);
}

const VirtualFile& FileReader::file() const { return *stream_->file; }

template <class Make>
Index FileReader::serve(Index offset, Index wanted, Make make) {
  const Index size = std::clamp<Index>(file().size() - offset, 0, wanted);
  if (size == 0) return 0;
  const ContextScope scope(stream_->context());
  note_read(offset, size);
  // A small file is mostly made at its first read.
  const double share = stream_->share_at(offset);
  const JobScope job(stream_->job.get(), share, file().size() <= kMadeAtOnce ? 1 : share);
  make(size);
  stream_->note_progress(offset, size);
  return size;
}

Index FileReader::read(Index offset, std::span<std::byte> out) {
  return serve(offset, std::ssize(out), [&](Index size) { file().read(offset, out.first(size)); });
}

void FileReader::read_pieces(Index offset, Index size, const std::function<void(Pieces)>& use) {
  std::vector<detail::Loan> loans;
  std::vector<std::span<const std::byte>> pieces;
  serve(offset, size, [&](Index there) {
    for (Index done = 0; done < there;) {
      detail::Loan loan = file().lend(offset + done, there - done);
      done += loan.size;
      if (loan.cached_as != Key{})
        stream_->drop_passed(runtime_.cache(), offset + done, loan.cached_as);
      if (loan.data || loans.empty() || loans.back().data) {
        loans.push_back(std::move(loan));
      } else {
        loans.back().size += loan.size;
      }
    }
    for (Index at = offset; detail::Loan & loan : loans) {
      if (!loan.data) {
        const Bytes bytes = runtime_.memory().allocate(loan.size);
        file().read(at, bytes.span());
        loan.data = {bytes.owner(), bytes.data()};
      }
      pieces.emplace_back(loan.data.get(), loan.size);
      at += loan.size;
    }
  });
  use(pieces);
}

void FileReader::read(Index offset, Index size,
                      const std::function<void(std::span<const std::byte>)>& use) {
  const Bytes bytes = runtime_.memory().allocate(size);
  use(bytes.span().first(read(offset, bytes.span())));
}

bool FileReader::splice(Index offset, Index size, int pipe) {
  const ContextScope scope(stream_->context());
  std::vector<SourceRange> ranges;
  try {
    if (!file().locate(offset, size, ranges) || ranges.size() > kMostSplicedRanges) return false;
    const JobScope job(stream_->job.get(), 0, 0);
    if (ranges.front().file->is_slow()) note_read(offset, size);
    if (stream_->job) stream_->job->reach(stream_->share_at(offset + size));
    return std::ranges::all_of(ranges,
                               [pipe](const auto& range) { return splice_range(range, pipe); });
  } catch (const Error&) {
    return false;
  }
}

void FileReader::note_read(Index offset, Index size) {
  const ContextScope on_storage(stream_->context());
  VirtualFile::Tasks tasks;
  if (const auto [first, ahead] = stream_->advance(runtime_, offset, size); ahead > 0)
    file().plan(first, ahead, tasks);
  for (auto& task : tasks) {
    runtime_.workers().submit(
        [stream = stream_, generation = stream_->generation.load(), task = std::move(task)] {
          const std::function<bool()> abandoned = [&] { return stream->generation != generation; };
          const ContextScope scope({&abandoned, false, stream->storage, true});
          const JobScope job(stream->job.get(), 0, 0);
          try {
            if (!abandoned()) task();
          } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
            // A read that needs these bytes meets the same failure, and reports it.
          }
        });
  }
}

}  // namespace siffmount
