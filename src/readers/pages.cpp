#include "readers/pages.hpp"

#include "readers/stored_rows.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

class PackedPages final : public Pages {
 public:
  PackedPages(SourceFilePtr file, Index offset, Index count, const PageFormat& format,
              bool big_endian)
      : Pages({count, format, file->key().with(offset, format.height, format.width, format.type)}),
        file_(std::move(file)),
        offset_(offset),
        big_endian_(big_endian) {}

  void read(Index page, Index y, Index x, const Image& out) const override {
    file_->remember_content();
    const SourceFile::Reader reader(*file_);
    read_stored_rows(reader, {start_of(page), format(), big_endian_}, y, x, out);
    reader.confirm();
  }

  bool locate(Index page, SourceRange& where) const override {
    file_->remember_content();
    where = {file_, {start_of(page), format().bytes()}};
    return !big_endian_;
  }

  FrameSite site_of(Index page) const override { return {file_->path(), page}; }

 private:
  Index start_of(Index page) const { return offset_ + page * format().bytes(); }

  SourceFilePtr file_;
  Index offset_;
  bool big_endian_;
};

class JoinedPages final : public Pages {
 public:
  /// From a page's number, its part and its number there.
  using Finder = std::function<std::pair<Index, Index>(Index)>;

  JoinedPages(std::vector<PagesPtr> parts, Index count, std::string_view how, Finder find)
      : Pages(joined_info(parts, count, how)), parts_(std::move(parts)), find_(std::move(find)) {}

  void read(Index page, Index y, Index x, const Image& out) const override {
    const auto [part, number] = find_(page);
    parts_[part]->read(number, y, x, out);
  }
  void read_photons(Index page, const PhotonSink& sink) const override {
    const auto [part, number] = find_(page);
    parts_[part]->read_photons(number, sink);
  }
  bool locate(Index page, SourceRange& where) const override {
    const auto [part, number] = find_(page);
    return parts_[part]->locate(number, where);
  }
  FrameSite site_of(Index page) const override {
    const auto [part, number] = find_(page);
    return parts_[part]->site_of(number);
  }

  std::string description(Index page) const override {
    const auto [part, number] = find_(page);
    return parts_[part]->description(number);
  }

 private:
  static Info joined_info(const std::vector<PagesPtr>& parts, Index count, std::string_view how) {
    Info info = parts.front()->info();
    info.count = count;
    for (const PagesPtr& part : parts) info.key = info.key.with(how, part->info().key);
    return info;
  }

  std::vector<PagesPtr> parts_;
  Finder find_;
};

class PagedStack final : public FrameStack {
 public:
  PagedStack(Info info, PagesPtr pages, std::function<PagePlace(const FrameId&)> place)
      : FrameStack(std::move(info)), pages_(std::move(pages)), place_(std::move(place)) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    const PagePlace place = place_(frame);
    const auto crop = [&](Index& y, const Index& x) {
      y -= place.top;
      return y >= 0 && y < shape().y && x < shape().x;
    };
    const bool whole = shape().y == pages_->format().height && shape().x == pages_->format().width;
    pages_->read_photons(place.page, whole ? sink : moving_photons(sink, crop));
  }

  bool locate(const FrameId& frame, SourceRange& where) const override {
    const PagePlace place = place_(frame);
    if (shape().x != pages_->format().width || !pages_->locate(place.page, where)) return false;
    const Index row_bytes = pages_->format().row_bytes();
    where.bytes = {where.bytes.offset + place.top * row_bytes, shape().y * row_bytes};
    return true;
  }

  FrameSite site_of(const FrameId& frame) const override {
    return pages_->site_of(place_(frame).page);
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    const PagePlace place = place_({origin.t, origin.c, origin.z});
    pages_->read(place.page, place.top + origin.y, origin.x, out);
  }

  PagesPtr pages_;
  std::function<PagePlace(const FrameId&)> place_;
};

}  // namespace

void Pages::read_photons(Index /*page*/, const PhotonSink& /*sink*/) const {
  throw Error("these pages carry no arrival times");
}

void check_limits(const PageFormat& format, const fs::path& file) {
  if (format.height < 1 || format.width < 1 || format.height > limits::kSide ||
      format.width > limits::kSide) {
    fail_in(file, "its frames are {} x {} pixels; each side must be from 1 to the limit of {}",
            format.width, format.height, limits::kSide);
  }
}

void check_limits(const Shape& shape) {
  if (shape.z > limits::kPlanes)
    fail("it has {} planes, more than the limit of {}", shape.z, limits::kPlanes);
  if (shape.c > limits::kChannels)
    fail("it has {} channels, more than the limit of {}", shape.c, limits::kChannels);
  if (shape.frames() > limits::kPages)
    fail("it has {} frames, more than the limit of {}", shape.frames(), limits::kPages);
}

SourceFilePtr growing_file(Runtime& runtime, const fs::path& path) {
  auto file = std::make_shared<SourceFile>(runtime, path);
  file->allow_growth({{0, std::min(file->size(), kKiB)},
                      {file->size() - std::min(file->size(), kKiB), std::min(file->size(), kKiB)}});
  return file;
}

PagesPtr packed_pages(SourceFilePtr file, Index offset, Index count, const PageFormat& format,
                      bool big_endian) {
  return std::make_shared<PackedPages>(std::move(file), offset, count, format, big_endian);
}

PagesPtr concatenated(std::vector<PagesPtr> parts) {
  if (parts.size() == 1) return parts.front();
  std::vector<Index> starts{0};
  for (const PagesPtr& part : parts) starts.push_back(starts.back() + part->count());
  return std::make_shared<JoinedPages>(
      std::move(parts), starts.back(), "after", [starts](Index page) {
        const Index part = std::ranges::upper_bound(starts, page) - starts.begin() - 1;
        return std::pair(part, page - starts[part]);
      });
}

PagesPtr interleaved(std::vector<PagesPtr> parts) {
  if (parts.size() == 1) return parts.front();
  const Index ways = std::ssize(parts);
  const Index shortest = std::ranges::min(parts, {}, &Pages::count)->count();
  return std::make_shared<JoinedPages>(
      std::move(parts), ways * shortest, "between",
      [ways](Index page) { return std::pair(page % ways, page / ways); });
}

StackPtr paged_stack(Runtime& runtime, PagesPtr pages, const Shape& shape, Metadata metadata,
                     const Key& layout, std::function<PagePlace(const FrameId&)> place) {
  check_limits(shape);
  const Pages::Info& source = pages->info();
  Stack::Info info{&runtime,
                   shape,
                   source.format.type,
                   std::move(metadata),
                   source.key.with(shape, layout),
                   source.computed,
                   source.has_photons};
  return std::make_shared<PagedStack>(std::move(info), std::move(pages), std::move(place));
}

StackPtr ordered_stack(Runtime& runtime, PagesPtr pages, const Shape& shape, Metadata metadata) {
  check_limits(shape);
  number_channels(metadata, shape.c);
  return paged_stack(runtime, std::move(pages), shape, std::move(metadata), {},
                     [shape](const FrameId& frame) {
                       return PagePlace{(frame.t * shape.z + frame.z) * shape.c + frame.c};
                     });
}

}  // namespace siffmount
