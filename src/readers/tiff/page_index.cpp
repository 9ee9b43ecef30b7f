#include "readers/tiff/page_index.hpp"

#include "readers/tiff/chain_pieces.hpp"
#include "runtime/cache.hpp"
#include "runtime/store.hpp"
#include "runtime/work_context.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

const ResultKind kPageIndexResult{"page index", 2};

/// The first page often differs from the rest, so spacing is taken from the second and third.
constexpr Index kLead = 3;
constexpr Index kFewestPredicted = 64;
constexpr Index kChecks = 12;
constexpr Index kFewestStored = 256;
constexpr Index kFewestRemembered = 8;
constexpr Index kWitnessBytes = 512;
/// If most of this many steps take longer than a read from a solid-state disk, the rest are spread.
constexpr Index kTimedSteps = 16;
constexpr auto kSlowStep = std::chrono::microseconds(400);

/// What precedes the offsets in the store.
struct SavedWalk {
  Index size;
  std::uint64_t file;  ///< stands for the very file that was walked
  std::uint64_t last_page;
};
constexpr Index kSavedHead = sizeof(SavedWalk) / sizeof(Index);

void add_witnesses(const Directory& page, const SourceFile& file, std::vector<ByteRange>& ranges) {
  const ByteRange& data = page.strips.front();
  ranges.push_back({data.offset + data.size / 2, std::min(data.size / 2, kWitnessBytes)});
  if (file.holds(page.description))
    ranges.push_back({page.description.offset, std::min(page.description.size, kWitnessBytes)});
}

}  // namespace

class PageIndex::Walk {
 public:
  Walk(PageIndex& index, const SourceFile& file)
      : index_(index), file_(file), reader_(file), last_(index.first_) {
    add(last_.offset);
  }

  void run(bool may_assume) {
    const bool resumed = may_assume && resume();
    const Index known_before = count_;
    // Brent's way to find a loop: compare with a marker that moves at each power of two.
    Index marker = last_.offset;
    while (timed_step()) {
      if (last_.offset == marker) fail("its chain of pages runs in a loop, at byte {}", marker);
      if ((count_ & (count_ - 1)) == 0) marker = last_.offset;
      if (count_ == kLead && may_assume && last_.content == Directory::Content::plain) predict();
    }
    reader_.confirm();
    index_.known_ =
        file_.runtime().memory().copy<Index>(offsets_.span().subspan(kSavedHead, count_));
    index_.is_assumed_ = resumed || index_.predicted_ > 0;
    if (count_ >= kFewestRemembered && index_.predicted_ == 0 && count_ > known_before) save();
  }

 private:
  void add(Index offset) {
    if (count_ >= limits::kIrregularPages)
      fail("it has more than the limit of {} unevenly spaced pages", limits::kIrregularPages);
    if (kSavedHead + count_ >= offsets_.size()) {
      const auto larger = file_.runtime().memory().allocate<Index>(offsets_.size() / 2 * 3 + 64);
      std::ranges::copy(offsets_, larger.begin());
      offsets_ = larger;
    }
    offsets_[kSavedHead + count_++] = offset;
  }

  bool timed_step() {
    const auto start = std::chrono::steady_clock::now();
    if (!step()) return false;
    if (std::chrono::steady_clock::now() - start > kSlowStep) ++slow_steps_;
    if (++steps_ == kTimedSteps && 4 * slow_steps_ > 3 * kTimedSteps && index_.predicted_ == 0) {
      const Index spacing = (last_.offset - index_.first_.offset) / (count_ - 1);
      if (last_.next > last_.offset)
        pieces_ = find_chain_pieces(file_, index_.container_, last_, spacing);
    }
    return true;
  }

  /// Leaves the last page of the piece to `step`.
  void skip_piece() {
    const auto piece = pieces_.extract(last_.next);
    if (!piece) return;
    for (const Index offset : std::span(piece.mapped()).first(piece.mapped().size() - 1))
      add(offset);
    last_.next = piece.mapped().back();
  }

  bool step() {
    stop_if_abandoned();
    if (last_.next == 0 || last_.next == file_.size()) return false;
    skip_piece();
    const Index number = count_ + index_.predicted_ + 1;
    std::optional<Directory> page;
    try {
      page = Directory::read(reader_, index_.container_, last_.next);
      if (!page) index_.problem_ = fmt::format("it is cut short in page {}", number);
    } catch (const Error& error) {
      // A read that fails, unlike a page that makes no sense, must not pass for the file's end.
      std::array<std::byte, 1> probe{};
      reader_.read(std::min(last_.next, file_.size() - 1), probe);
      reader_.confirm();
      index_.problem_ = fmt::format("page {} cannot be read ({})", number, error.what());
    }
    if (page && !page->is_like(index_.first_))
      index_.problem_ =
          fmt::format("page {} has another size or pixel type than the first", number);
    if (!page || !index_.problem_.empty()) return false;
    last_ = std::move(*page);
    add(last_.offset);
    return true;
  }

  void predict() {
    const Index stride = last_.offset - offsets_[kSavedHead + kLead - 2];
    if (stride <= 0 || last_.next != last_.offset + stride) return;
    // The last page that fits is left to the walk, which sees how the file ends.
    const Index count = (file_.size() - last_.end) / stride - 1;
    if (count < kFewestPredicted) return;
    if (count > limits::kPages) fail("it has more than the limit of {} pages", limits::kPages);
    std::optional<Directory> page;
    for (Index check = 1; check <= kChecks; ++check) {
      page = page_like(last_, reader_, index_.container_,
                       last_.offset + count * check / kChecks * stride);
      if (!page || page->next != page->offset + stride) return;
    }
    index_.predicted_ = count;
    index_.stride_ = stride;
    if (page) last_ = std::move(*page);
  }

  /// From its tags and the start of its description, and from no pixel.
  Key digest_of(const Directory& page) const {
    std::vector<ByteRange> ranges{{page.offset, page.link.offset - page.offset}};
    if (file_.holds(page.description))
      ranges.push_back({page.description.offset, std::min(page.description.size, kWitnessBytes)});
    return file_.digest(ranges);
  }

  const ResultKey& store_key() {
    if (!key_)
      key_ = kPageIndexResult.key({}, file_.path().filename().native(), index_.container_.is_siff,
                                  digest_of(index_.first_));
    return *key_;
  }

  bool links_hold(std::span<const Index> offsets) const {
    for (Index check = 0; check < kChecks; ++check) {
      const Index number = check * (std::ssize(offsets) - 1) / kChecks;
      const auto page = page_like(index_.first_, reader_, index_.container_, offsets[number]);
      if (!page || page->next != offsets[number + 1]) return false;
    }
    return true;
  }

  std::uint64_t file_identity() const {
    return Key{}.with(file_.stamp().inode, file_.path().native()).low;
  }

  bool resume() {
    if (last_.next == 0) return false;
    const auto remembered = file_.runtime().cache().find<Bytes>(store_key().key());
    const auto bytes = remembered ? *remembered : file_.runtime().store().get(store_key());
    if (!bytes || bytes->as<Index>().size() < kSavedHead + kFewestRemembered) return false;
    const SavedWalk saved = bytes->as<SavedWalk>()[0];
    const auto offsets = bytes->as<Index>().span().subspan(kSavedHead);
    auto last = page_like(index_.first_, reader_, index_.container_, offsets.back());
    const bool has_grown = saved.file == file_identity() && saved.size < file_.size();
    if (!last || digest_of(*last).low != saved.last_page || !(has_grown || links_hold(offsets)))
      return false;
    for (const Index offset : offsets.subspan(1)) add(offset);
    last_ = std::move(*last);
    return true;
  }

  void save() {
    Runtime& runtime = file_.runtime();
    offsets_.as<SavedWalk>()[0] = {file_.size(), file_identity(), digest_of(last_).low};
    const auto bytes = std::make_shared<const Bytes>(
        runtime.memory().copy(std::as_bytes(offsets_.span().first(kSavedHead + count_))));
    runtime.cache().erase(store_key().key());
    runtime.cache().put(store_key().key(), Keep::long_term, bytes->size(), bytes);
    if (count_ >= kFewestStored) runtime.store().put(store_key(), bytes->span());
  }

  PageIndex& index_;
  const SourceFile& file_;
  SourceFile::Reader reader_;
  Directory last_;
  Buffer<Index> offsets_;
  Index count_ = 0;
  Index steps_ = 0, slow_steps_ = 0;
  ChainPieces pieces_;
  std::optional<ResultKey> key_;
};

PageIndex::PageIndex(const SourceFile& file, const TiffContainer& container, bool may_assume)
    : container_(container) {
  auto first = container.first_directory == 0 ? std::nullopt
                                              : Directory::read(SourceFile::Reader(file), container,
                                                                container.first_directory);
  if (!first)
    fail_in(file.path(),
            "it holds no whole page; it is cut short, or its first page lies past its end");
  first_ = std::move(*first);
  Walk(*this, file).run(may_assume);
}

Index PageIndex::offset_of(Index number) const {
  if (number < kLead) return known_[number];
  return number < kLead + predicted_ ? known_[kLead - 1] + (number - kLead + 1) * stride_
                                     : known_[number - predicted_];
}

Directory PageIndex::page(const SourceFile::Reader& reader, Index number) const {
  const SourceFile& file = reader.file();
  auto page = is_assumed_ ? page_like(first_, reader, container_, offset_of(number))
                          : Directory::read(reader, container_, offset_of(number));
  if (page && page->is_like(first_) &&
      (number + 1 == count() || page->next == offset_of(number + 1)))
    return std::move(*page);
  reader.confirm();
  if (!is_assumed_)
    fail_in(file.path(), "page {} has changed while in use; open the file again", number + 1);
  const auto walked =
      file.runtime().cache().get(file.key().with("walked"), Keep::long_term, 0,
                                 [&] { return PageIndex(file, container_, false); });
  if (number >= walked->count())
    fail_in(file.path(), "page {} cannot be reached: {}", number + 1,
            walked->problem_.empty() ? "the chain of pages ends before it" : walked->problem_);
  return walked->page(reader, number);
}

std::pair<std::vector<ByteRange>, ByteRange> PageIndex::witnesses(const SourceFile& file) const {
  const Directory last = page(SourceFile::Reader(file), count() - 1);
  std::vector<ByteRange> ranges;
  add_witnesses(first_, file, ranges);
  add_witnesses(last, file, ranges);
  return {ranges, last.link};
}

}  // namespace siffmount
