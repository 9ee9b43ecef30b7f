// Images in the order in which files store them, and stacks made of those.
#pragma once

#include "runtime/source_file.hpp"
#include "siffmount/stack.hpp"
#include "stack/regrouped.hpp"

namespace siffmount {

struct PageFormat {
  Index height = 0;
  Index width = 0;
  PixelType type = PixelType::uint16;

  Index row_bytes() const { return width * size_of(type); }
  Index bytes() const { return height * row_bytes(); }
  bool operator==(const PageFormat&) const = default;
};

/// A numbered series of equal images in one file or several, with no meaning attached yet.
class Pages {
 public:
  struct Info {
    Index count = 0;
    PageFormat format;
    Key key;
    bool computed = false;  ///< as in `Stack::Info`
    bool has_photons = false;
  };

  virtual ~Pages() = default;
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;

  const Info& info() const { return info_; }
  Index count() const { return info_.count; }
  const PageFormat& format() const { return info_.format; }

  /// Fills `out` with the part of a page whose corner is (y, x).
  virtual void read(Index page, Index y, Index x, const Image& out) const = 0;
  virtual void read_photons(Index page, const PhotonSink& sink) const;
  virtual bool locate(Index page, SourceRange& where) const = 0;
  virtual FrameSite site_of(Index page) const = 0;
  virtual std::string description(Index /*page*/) const { return {}; }

 protected:
  explicit Pages(const Info& info) : info_(info) {}

 private:
  Info info_;
};

using PagesPtr = std::shared_ptr<const Pages>;

/// Fails unless the format is within the limits on frame size.
void check_limits(const PageFormat& format, const fs::path& file);

/// The same for the numbers of planes, channels and frames.
void check_limits(const Shape& shape);

/// A file with no header, to which frames may be appended while it is read.
SourceFilePtr growing_file(Runtime& runtime, const fs::path& path);

/// Pages that follow each other in a file with nothing between them.
PagesPtr packed_pages(SourceFilePtr file, Index offset, Index count, const PageFormat& format,
                      bool big_endian);

/// These need parts of one format. `interleaved` takes a page from each part in turn, and ends
/// with the shortest.
PagesPtr concatenated(std::vector<PagesPtr> parts);
PagesPtr interleaved(std::vector<PagesPtr> parts);

/// Where a frame lies: its page, and its first row there. It starts in the page's first column.
struct PagePlace {
  Index page = 0;
  Index top = 0;
};

/// A stack whose frames are pages, or parts of them. `layout` stands for all that `place` does.
StackPtr paged_stack(Runtime& runtime, PagesPtr pages, const Shape& shape, Metadata metadata,
                     const Key& layout, std::function<PagePlace(const FrameId&)> place);

/// The same for pages in the usual order: channels fastest, then planes. Channels are numbered
/// unless `metadata` has the right number of them.
StackPtr ordered_stack(Runtime& runtime, PagesPtr pages, const Shape& shape, Metadata metadata);

}  // namespace siffmount
