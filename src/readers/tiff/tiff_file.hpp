// A TIFF or .siff file as pages.
#pragma once

#include "readers/tiff/page_index.hpp"

namespace siffmount {

/// The pages of one TIFF or .siff file. Each sample of a colour image counts as a page.
class TiffFile final : public Pages {
 public:
  /// Reads directories, and no pixels. Errors name the file.
  static std::shared_ptr<const TiffFile> open(Runtime& runtime, const fs::path& path);

  TiffFile(SourceFilePtr file, const TiffContainer& container, PageIndex index);

  const SourceFilePtr& file() const { return file_; }
  const TiffContainer& container() const { return container_; }
  const Directory& first() const { return index_.first(); }
  /// Says where the file stops making sense, if it does before its end.
  std::optional<std::string> warning() const;

  void read(Index page, Index y, Index x, const Image& out) const override;
  void read_photons(Index page, const PhotonSink& sink) const override;
  bool locate(Index page, SourceRange& where) const override;
  FrameSite site_of(Index page) const override { return {file_->path(), page / first().samples}; }
  std::string description(Index page) const override;

 private:
  template <class Use>
  void with_page(Index page, Use use) const;
  void remember_content() const;
  void read_listed_counts(const SourceFile::Reader& reader, const Directory& page, Index y, Index x,
                          const Image& out) const;

  SourceFilePtr file_;
  TiffContainer container_;
  PageIndex index_;

  /// A frame is served in several requests, which need not each read its directory.
  struct PagePixels {
    Index page = -1;
    std::optional<ByteRange> pixels;
  };
  mutable std::mutex mutex_;
  mutable std::array<PagePixels, 16> located_;
};

using TiffFilePtr = std::shared_ptr<const TiffFile>;

}  // namespace siffmount
