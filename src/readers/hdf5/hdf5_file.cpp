#include "readers/hdf5/hdf5_file.hpp"

#if H5_VERSION_GE(1, 13, 0)
#include <H5FDdevelop.h>
#endif

#include "runtime/work_context.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr Index kBlock = 16 * kKiB;
constexpr std::size_t kRecentBlocks = 8;
/// What one call may fetch: a few chunks, or the metadata of a very large group.
constexpr Index kMostFetched = 4 * limits::kCompressedStrip;

}  // namespace

struct Hdf5Driver {
  /// What the calling thread has fetched for its call, and what it lacked.
  struct Attempt {
    const Hdf5File* file;
    std::vector<Hdf5File::Piece> pieces{};
    std::optional<ByteRange> lacking{};
  };
  struct Open : H5FD_t {
    haddr_t allocated_end;
    haddr_t size;
  };

  static inline thread_local Attempt* attempt = nullptr;

  static bool copy_from(const auto& pieces, ByteRange range, void* out) {
    for (const auto& [offset, bytes] : pieces) {
      if (range.offset < offset || range.end() > offset + bytes.size()) continue;
      std::memcpy(out, bytes.data() + range.offset - offset, range.size);
      return true;
    }
    return false;
  }

  static herr_t read(H5FD_t* /*file*/, H5FD_mem_t kind, hid_t /*transfer*/, haddr_t address,
                     std::size_t size, void* out) {
    if (attempt == nullptr) return -1;
    const Index end = attempt->file->source().size();
    if (address > static_cast<haddr_t>(end) || size > static_cast<std::size_t>(kMostFetched))
      return -1;
    // The library reads past the end when it guesses the length of metadata; pixels are never made
    // up.
    const ByteRange range{static_cast<Index>(address),
                          std::min(static_cast<Index>(size), end - static_cast<Index>(address))};
    if (range.size < static_cast<Index>(size) && kind == H5FD_MEM_DRAW) return -1;
    std::memset(static_cast<char*>(out) + range.size, 0, size - range.size);
    if (range.size == 0 || copy_from(attempt->pieces, range, out) ||
        copy_from(attempt->file->recent_, range, out))
      return 0;
    if (!attempt->lacking) attempt->lacking = range;
    return -1;
  }

  static hid_t id() {
    static const hid_t kId = [] {
      static H5FD_class_t driver{};
#if H5_VERSION_GE(1, 13, 2)
      driver.version = H5FD_CLASS_VERSION;
      driver.value = static_cast<H5FD_class_value_t>(H5_VFD_RESERVED + 1);
#endif
      driver.name = "siffmount";
      driver.maxaddr = std::numeric_limits<Index>::max();
      driver.fc_degree = H5F_CLOSE_WEAK;
      driver.open = [](const char*, unsigned, hid_t, haddr_t) -> H5FD_t* {
        return new Open{{}, 0, static_cast<haddr_t>(attempt->file->source().size())};
      };
      driver.close = [](H5FD_t* file) -> herr_t {
        delete static_cast<Open*>(file);
        return 0;
      };
      driver.get_eoa = [](const H5FD_t* file, H5FD_mem_t) {
        return static_cast<const Open*>(file)->allocated_end;
      };
      driver.set_eoa = [](H5FD_t* file, H5FD_mem_t, haddr_t end) -> herr_t {
        static_cast<Open*>(file)->allocated_end = end;
        return 0;
      };
      driver.get_eof = [](const H5FD_t* file, H5FD_mem_t) {
        return static_cast<const Open*>(file)->size;
      };
      driver.read = read;
      driver.write = [](H5FD_t*, H5FD_mem_t, hid_t, haddr_t, std::size_t, const void*) -> herr_t {
        return -1;
      };
      return checked_hdf5(H5FDregister(&driver));
    }();
    return kId;
  }
};

Hdf5Handle Hdf5File::open_root() const {
  const Hdf5Handle access(H5Pcreate(H5P_FILE_ACCESS));
  checked_hdf5(H5Pset_driver(*access, Hdf5Driver::id(), nullptr));
  checked_hdf5(H5Pset_cache(*access, 0, 0, 0, 0));  // whole chunks are kept within our own budget
  const Hdf5Handle file(H5Fopen("source", H5F_ACC_RDONLY, *access));
  return Hdf5Handle(H5Gopen2(*file, "/", H5P_DEFAULT));
}

void Hdf5File::repeat(const std::function<void()>& work) const {
  Hdf5Driver::Attempt attempt{this};
  for (Index fetched = 0; fetched <= kMostFetched; fetched += attempt.pieces.back().bytes.size()) {
    std::exception_ptr failure;
    {
      const Hdf5Lock lock;
      if (!attempt.pieces.empty() && attempt.pieces.back().bytes.size() <= 2 * kBlock) {
        recent_.push_front(attempt.pieces.back());
        if (recent_.size() > kRecentBlocks) recent_.pop_back();
      }
      attempt.lacking.reset();
      Hdf5Driver::attempt = &attempt;
      try {
        work();
      } catch (...) {
        failure = std::current_exception();
      }
      Hdf5Driver::attempt = nullptr;
    }
    if (!attempt.lacking && failure) std::rethrow_exception(failure);
    if (!attempt.lacking) return;
    stop_if_abandoned();
    const Index first = attempt.lacking->offset / kBlock * kBlock;
    const Index end = std::min(round_up(attempt.lacking->end(), kBlock), source_->size());
    attempt.pieces.push_back({first, source_->runtime().memory().allocate(end - first)});
    source_->read(first, attempt.pieces.back().bytes.span());
  }
  fail("one of its objects needs more than the limit of {} MiB at once", kMostFetched / kMiB);
}

}  // namespace siffmount
