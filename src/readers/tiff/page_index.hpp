// Finds a TIFF's pages without reading them all.
#pragma once

#include "readers/tiff/directory.hpp"
#include "runtime/memory.hpp"

namespace siffmount {

/// Where the whole pages of a TIFF or .siff file are.
///
/// Evenly spaced pages are predicted from a sample, and each is checked when it is used. Others
/// are found by following the chain once; that list goes to the result store, and the walk
/// resumes from its end when the file has grown.
class PageIndex {
 public:
  /// Fails if there is no whole page, or if the chain loops.
  PageIndex(const SourceFile& file, const TiffContainer& container, bool may_predict = true);

  Index count() const { return known_.size() + predicted_; }
  const Directory& first() const { return first_; }
  /// Why the file holds more than `count()` pages' worth, if it does.
  const std::string& problem() const { return problem_; }

  Directory page(const SourceFile::Reader& reader, Index number) const;

  /// A few places that identify this recording, and that appending pages leaves alone.
  std::vector<ByteRange> witnesses(const SourceFile& file) const;

 private:
  class Walk;

  TiffContainer container_;
  Directory first_;
  /// The directories that were visited. The predicted ones come after the first `kLead` of them.
  Buffer<Index> known_;
  Index predicted_ = 0;
  Index stride_ = 0;
  std::string problem_;
};

}  // namespace siffmount
