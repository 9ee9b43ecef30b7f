#include "readers/tiff/photon_frame.hpp"

#include "readers/stored_rows.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// Small enough to stay in the processor's cache between being read and being used.
constexpr Index kPhotonBatch = 16 * kKiB;

/// Reads a strip's records a batch at a time.
template <class Record>
class Records {
 public:
  Records(const SourceFile::Reader& reader, ByteRange strip)
      : reader_(reader),
        left_(strip),
        batch_(reader.file().runtime().memory().allocate<Record>(kPhotonBatch)) {}

  Index left() const { return left_.size / Index{sizeof(Record)}; }

  std::span<Record> next(Index most = kPhotonBatch) {
    const std::span<Record> records = batch_.span().first(std::min(most, left()));
    reader_.read(left_.offset, std::as_writable_bytes(records));
    const auto bytes = static_cast<Index>(records.size_bytes());
    left_ = {left_.offset + bytes, left_.size - bytes};
    return records;
  }

 private:
  const SourceFile::Reader& reader_;
  ByteRange left_;
  Buffer<Record> batch_;
};

/// The format owners' reader wraps a place outside the frame, and drops nothing.
void wrap_into(const PageFormat& format, Photon& photon) {
  if (photon.y >= format.height) [[unlikely]]
    photon.y = static_cast<std::uint16_t>(photon.y % format.height);
  if (photon.x >= format.width) [[unlikely]]
    photon.x = static_cast<std::uint16_t>(photon.x % format.width);
}

void read_listed(const SourceFile::Reader& reader, const Directory& page, const PhotonSink& sink) {
  for (Records<Photon> records(reader, page.strips.front()); records.left() > 0;) {
    const std::span<Photon> photons = records.next();
    for (Photon& photon : photons) wrap_into(page.format, photon);
    sink(photons);
  }
}

void count_listed(const SourceFile::Reader& reader, const Directory& page, Index y, Index x,
                  const Volume<std::uint16_t, 2>& out) {
  const PageFormat format = page.format;
  const auto rows = static_cast<std::uint64_t>(out.shape(0));
  const auto columns = static_cast<std::uint64_t>(out.shape(1));
  const bool is_whole = out.size() == format.height * format.width && out.is_packed();
  zero_pixels(out.as<std::byte>().lifted(), PixelType::uint16);
  const auto count_at = [&](auto place_of) {
    for (Records<Photon> records(reader, page.strips.front()); records.left() > 0;) {
      for (Photon photon : records.next()) {
        wrap_into(format, photon);
        std::uint16_t* const count = place_of(photon);
        if (count != nullptr && ++*count == 0)
          fail("the frame at byte {} has more than 65535 photons in one pixel", page.offset);
      }
    }
  };
  if (is_whole) {
    count_at([&, first = out.data()](Photon at) { return first + at.y * format.width + at.x; });
  } else {
    count_at([&](Photon at) {
      const bool is_inside = static_cast<std::uint64_t>(at.y - y) < rows &&
                             static_cast<std::uint64_t>(at.x - x) < columns;
      return is_inside ? &out(at.y - y, at.x - x) : nullptr;
    });
  }
}

/// Turns counts in raster order, and the arrival bins that follow them, into photons.
class CountedPhotons {
 public:
  CountedPhotons(const SourceFile::Reader& reader, const Directory& page, const PhotonSink& sink)
      : page_(page),
        sink_(sink),
        bins_(reader, page.strips.front()),
        photons_(reader.file().runtime().memory().allocate<Photon>(kPhotonBatch + kAhead)) {}

  void add_row(const std::uint16_t* counts, Index y) {
    Photon* const photons = photons_.data();
    Index filled = filled_;
    for (Index x = 0; x < page_.format.width; ++x) {
      const Photon photon{0, static_cast<std::uint16_t>(x), static_cast<std::uint16_t>(y)};
      // Writing ahead, whatever the count, avoids a branch that no processor could predict.
      std::fill_n(photons + filled, kAhead, photon);
      Index count = counts[x];
      while (count > kAhead || filled + count >= kPhotonBatch) [[unlikely]] {
        const Index taken = std::min(count, kPhotonBatch - filled);
        std::fill_n(photons + filled, taken, photon);
        filled += taken;
        count -= taken;
        if (filled == kPhotonBatch) send(std::exchange(filled, 0));
        std::fill_n(photons + filled, kAhead, photon);
      }
      filled += count;
    }
    filled_ = filled;
  }

  void finish() {
    send(filled_);
    if (bins_.left() != 0) fail_mismatch();
  }

 private:
  static constexpr Index kAhead = 8;

  [[noreturn]] void fail_mismatch() const {
    fail("the frame at byte {} is damaged: its counts and its arrival times differ in number",
         page_.offset);
  }

  void send(Index count) {
    if (count > bins_.left()) fail_mismatch();
    const std::span<std::uint16_t> bins = bins_.next(count);
    for (Index i = 0; i < count; ++i) photons_[i].bin = bins[i];
    sink_(photons_.span().first(count));
  }

  const Directory& page_;
  const PhotonSink& sink_;
  Records<std::uint16_t> bins_;
  Buffer<Photon> photons_;
  Index filled_ = 0;
};

void read_counted(const SourceFile::Reader& reader, const Directory& page, const PhotonSink& sink) {
  const Index width = page.format.width;
  const Index height =
      std::clamp<Index>(128 * kKiB / page.format.row_bytes(), 1, page.format.height);
  const auto counts = reader.file().runtime().memory().allocate<std::uint16_t>(height * width);
  CountedPhotons photons(reader, page, sink);
  for (Index top = 0; top < page.format.height; top += height) {
    const Index rows = std::min(height, page.format.height - top);
    reader.read(page.counts_offset() + top * page.format.row_bytes(),
                std::as_writable_bytes(counts.span().first(rows * width)));
    for (Index row = 0; row < rows; ++row) photons.add_row(&counts[row * width], top + row);
  }
  photons.finish();
}

}  // namespace

void read_photon_counts(const SourceFile::Reader& reader, const Directory& page, Index y, Index x,
                        const Volume<std::uint16_t, 2>& out) {
  if (page.content == Directory::Content::counted_photons) {
    read_stored_rows(reader, {page.counts_offset(), page.format, false}, y, x, out.as<std::byte>());
  } else {
    count_listed(reader, page, y, x, out);
  }
}

void read_frame_photons(const SourceFile::Reader& reader, const Directory& page,
                        const PhotonSink& sink) {
  if (page.content == Directory::Content::counted_photons) {
    read_counted(reader, page, sink);
  } else if (page.content == Directory::Content::photon_list) {
    read_listed(reader, page, sink);
  } else {
    fail("the page at byte {} holds pixels, not photons", page.offset);
  }
}

}  // namespace siffmount
