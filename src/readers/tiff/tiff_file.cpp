#include "readers/tiff/tiff_file.hpp"

#include "readers/stored_rows.hpp"
#include "readers/tiff/coded_page.hpp"
#include "readers/tiff/photon_frame.hpp"
#include "runtime/cache.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

using Content = Directory::Content;

Pages::Info info_of(const SourceFile& file, const PageIndex& index) {
  const Directory& first = index.first();
  const bool photons =
      first.content == Content::photon_list || first.content == Content::counted_photons;
  return {index.count() * first.samples, first.format, file.key(), first.content != Content::plain,
          photons};
}

void read_strips(const SourceFile::Reader& reader, const Directory& page, bool big_endian, Index y,
                 Index x, const Image& out) {
  for (Index done = 0; done < out.shape(0);) {
    const Index within = (y + done) % page.rows_per_strip;
    const Index rows = std::min(page.rows_per_strip - within, out.shape(0) - done);
    read_stored_rows(
        reader, {page.strips[(y + done) / page.rows_per_strip].offset, page.format, big_endian},
        within, x, out.range(0, done, rows));
    done += rows;
  }
}

}  // namespace

TiffFilePtr TiffFile::open(Runtime& runtime, const fs::path& path) {
  return naming_file(path, [&] {
    auto file = std::make_shared<SourceFile>(runtime, path);
    file->allow_growth({});
    const TiffContainer container = TiffContainer::of(*file);
    PageIndex index(*file, container);
    const auto [witnesses, last_link] = index.witnesses(*file);
    file->allow_growth(witnesses, last_link);
    return std::make_shared<const TiffFile>(std::move(file), container, std::move(index));
  });
}

TiffFile::TiffFile(SourceFilePtr file, const TiffContainer& container, PageIndex index)
    : Pages(info_of(*file, index)),
      file_(std::move(file)),
      container_(container),
      index_(std::move(index)) {}

std::optional<std::string> TiffFile::warning() const {
  if (index_.problem().empty()) return std::nullopt;
  return fmt::format("{}: {}; the {} whole pages before it are used",
                     file_->path().filename().string(), index_.problem(), index_.count());
}

template <class Use>
void TiffFile::with_page(Index page, Use use) const {
  naming_file(file_->path(), [&] {
    const SourceFile::Reader reader(*file_);
    use(reader, index_.page(reader, page / first().samples));
    reader.confirm();
  });
}

/// A file of one page is read once, so a digest would double the cost.
void TiffFile::remember_content() const {
  if (index_.count() > 1) file_->remember_content();
}

/// Any part of a raw frame needs all of its photons, so the frame is kept for the other parts.
void TiffFile::read_listed_counts(const SourceFile::Reader& reader, const Directory& page, Index y,
                                  Index x, const Image& out) const {
  Runtime& runtime = file_->runtime();
  if (out.size() == format().height * format().width ||
      format().bytes() > runtime.cache().brief_capacity() / 8) {
    read_photon_counts(reader, page, y, x, out.as<std::uint16_t>());
    return;
  }
  const auto counts = runtime.cache().get(
      info().key.with("counts", page.offset), Keep::briefly, format().bytes(), [&] {
        auto frame = allocate_volume<std::uint16_t, 2>(runtime, {format().height, format().width});
        read_photon_counts(reader, page, 0, 0, frame);
        reader.confirm();
        return frame;
      });
  copy_pixels(counts->sub({y, x}, out.shape()).as<std::byte>().lifted(), out.lifted(),
              PixelType::uint16);
}

void TiffFile::read(Index page, Index y, Index x, const Image& out) const {
  remember_content();
  with_page(page, [&](const SourceFile::Reader& reader, const Directory& directory) {
    switch (directory.content) {
      case Content::plain: read_strips(reader, directory, container_.big_endian, y, x, out); break;
      case Content::coded:
        read_coded_page(reader, directory, page % directory.samples, y, x, out);
        break;
      case Content::photon_list: read_listed_counts(reader, directory, y, x, out); break;
      case Content::counted_photons:
        read_photon_counts(reader, directory, y, x, out.as<std::uint16_t>());
        break;
    }
  });
}

void TiffFile::read_photons(Index page, const PhotonSink& sink) const {
  remember_content();
  with_page(page, [&](const SourceFile::Reader& reader, const Directory& directory) {
    read_frame_photons(reader, directory, sink);
  });
}

bool TiffFile::locate(Index page, SourceRange& where) const {
  std::unique_lock lock(mutex_);
  PagePixels& slot = located_[page % located_.size()];
  PagePixels found = slot;
  if (found.page != page) {
    lock.unlock();
    remember_content();
    found = {page, std::nullopt};
    with_page(page, [&](const SourceFile::Reader&, const Directory& directory) {
      if (directory.content == Content::plain && directory.strips.size() == 1 &&
          !container_.big_endian)
        found.pixels = directory.strips.front();
    });
    lock.lock();
    slot = found;
  }
  where = {file_, found.pixels.value_or(ByteRange{})};
  return found.pixels.has_value();
}

std::string TiffFile::description(Index page) const {
  std::string text;
  with_page(page, [&](const SourceFile::Reader& reader, const Directory& directory) {
    if (directory.description.size > limits::kPageText)
      fail("the description of page {} is longer than the limit of {} MiB", page + 1,
           limits::kPageText / kMiB);
    text.resize(directory.description.size);
    reader.read(directory.description.offset, std::as_writable_bytes(std::span(text)));
  });
  return text;
}

}  // namespace siffmount
