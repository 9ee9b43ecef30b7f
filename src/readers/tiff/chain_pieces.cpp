#include "readers/tiff/chain_pieces.hpp"

#include "runtime/text.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

/// These threads only wait, so their number does not follow the cores.
constexpr int kWalkers = 24;
constexpr Index kMostPieces = 48;
/// Finding a piece's start reads half a page on average, which must stay a small share of the file.
constexpr Index kFewestPagesInPiece = 48;
constexpr Index kMostPagesInPiece = 32'768;
constexpr Index kWidestSpacing = 4 * kMiB;
constexpr Index kSearchStep = 32 * kKiB;
constexpr Index kSpacingsSearched = 4;

class PieceFinder {
 public:
  PieceFinder(const SourceFile& file, const TiffContainer& container, const Directory& model,
              Index spacing)
      : file_(file),
        container_(container),
        model_(model),
        spacing_(spacing),
        count_size_(container.is_big ? 8 : 2) {
    // The first two entries give the size, which all pages share.
    const Index entry_size = container.is_big ? 20 : 12;
    signature_ = file.read_text({model.offset + count_size_, 2 * entry_size});
  }

  std::vector<Index> piece_within(Index first, Index end) const {
    const SourceFile::Reader reader(file_);
    std::vector<Index> offsets;
    for (auto page = first_page_from(reader, first); page && page->offset < end;) {
      stop_if_abandoned();
      offsets.push_back(page->offset);
      if (page->next <= page->offset || page->next >= end ||
          std::ssize(offsets) == kMostPagesInPiece)
        break;
      page = page_like(model_, reader, container_, page->next);
    }
    return offsets;
  }

 private:
  std::optional<Directory> first_page_from(const SourceFile::Reader& reader, Index first) const {
    std::string bytes;
    const Index end = std::min(first + kSpacingsSearched * spacing_, file_.size());
    for (Index at = first + count_size_; at < end; at += kSearchStep) {
      bytes.resize(std::min(kSearchStep + std::ssize(signature_) - 1, file_.size() - at));
      reader.read(at, std::as_writable_bytes(std::span(bytes)));
      const std::size_t found = bytes.find(signature_);
      if (found == std::string::npos) continue;
      if (auto page =
              page_like(model_, reader, container_, at + static_cast<Index>(found) - count_size_))
        return page;
    }
    return std::nullopt;
  }

  const SourceFile& file_;
  const TiffContainer& container_;
  const Directory& model_;
  Index spacing_;
  Index count_size_;
  std::string signature_;
};

}  // namespace

ChainPieces find_chain_pieces(const SourceFile& file, const TiffContainer& container,
                              const Directory& last, Index spacing) {
  const Index left = file.size() - last.next;
  if (spacing <= 0 || spacing > kWidestSpacing) return {};
  const Index count = std::min(left / spacing / kFewestPagesInPiece, kMostPieces);
  if (count < 2) return {};
  const PieceFinder finder(file, container, last, spacing);
  std::vector<std::vector<Index>> found(count);
  Workers(kWalkers).parallel_for(count, [&](Index i) {
    found[i] =
        finder.piece_within(last.next + left / count * i, last.next + left / count * (i + 1));
  });
  ChainPieces pieces;
  for (std::vector<Index>& offsets : found) {
    if (offsets.empty()) continue;
    const Index start = offsets.front();
    pieces.emplace(start, std::move(offsets));
  }
  return pieces;
}

}  // namespace siffmount
