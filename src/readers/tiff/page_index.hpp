// Finds a TIFF's pages without reading them all.
#pragma once

#include "readers/tiff/directory.hpp"
#include "runtime/memory.hpp"

namespace siffmount {

/// Where the whole pages of a TIFF or .siff file are.
///
/// Evenly spaced pages are predicted from a sample, and each is checked when it is used. Others
/// are found by following the chain once; that list goes to the cache and the result store, under
/// the file's name and header, and the walk resumes from its end when the file has grown.
class PageIndex {
 public:
  /// Fails if there is no whole page, or if the chain loops. Unless it `may_assume`, it visits
  /// every page.
  PageIndex(const SourceFile& file, const TiffContainer& container, bool may_assume = true);

  Index count() const { return known_.size() + predicted_; }
  const Directory& first() const { return first_; }
  /// Why the file holds more than `count()` pages' worth, if it does.
  const std::string& problem() const { return problem_; }

  Directory page(const SourceFile::Reader& reader, Index number) const;

  /// A few places that identify this recording and that appending pages leaves alone, and the link
  /// that it changes.
  std::pair<std::vector<ByteRange>, ByteRange> witnesses(const SourceFile& file) const;

 private:
  class Walk;

  Index offset_of(Index number) const;

  TiffContainer container_;
  Directory first_;
  /// The directories that were visited. The predicted ones come after the first `kLead` of them.
  Buffer<Index> known_;
  Index predicted_ = 0;
  Index stride_ = 0;
  bool is_assumed_ = false;  ///< some of it was predicted, or recalled
  std::string problem_;
};

}  // namespace siffmount
