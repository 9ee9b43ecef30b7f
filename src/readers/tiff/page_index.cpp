#include "readers/tiff/page_index.hpp"

#include "runtime/cache.hpp"
#include "runtime/store.hpp"
#include "runtime/work_context.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

const ResultKind kPageIndexResult{"page index", 1};

/// The first page often differs from the rest, so spacing is taken from the second and third.
constexpr Index kLead = 3;
constexpr Index kFewestPredicted = 64;
constexpr Index kChecks = 12;
constexpr Index kFewestStored = 256;
constexpr Index kWitnessBytes = 512;

/// What precedes the offsets in the store.
struct SavedWalk {
  Key stamp;
  Key witnesses;
  Index size;
};
constexpr Index kSavedHead = sizeof(SavedWalk) / sizeof(Index);

bool is_same_kind(const Directory& a, const Directory& b) {
  return a.format == b.format && a.samples == b.samples;
}

std::optional<Directory> page_if_sound(const SourceFile::Reader& reader,
                                       const TiffContainer& container, Index offset) {
  try {
    return Directory::read(reader, container, offset);
  } catch (const Error&) {
    return std::nullopt;
  }
}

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

  void run(bool may_predict) {
    const bool resumed = resume();
    const Index known_before = count_;
    // Brent's way to find a loop: compare with a marker that moves at each power of two.
    Index marker = last_.offset;
    while (step()) {
      if (last_.offset == marker) fail("its chain of pages runs in a loop, at byte {}", marker);
      if ((count_ & (count_ - 1)) == 0) marker = last_.offset;
      if (count_ == kLead && may_predict && last_.content == Directory::Content::plain) predict();
    }
    reader_.confirm();
    index_.known_ =
        file_.runtime().memory().copy<Index>(offsets_.span().subspan(kSavedHead, count_));
    if (count_ >= kFewestStored && index_.predicted_ == 0 && (!resumed || count_ > known_before))
      save();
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

  bool step() {
    stop_if_abandoned();
    if (last_.next == 0 || last_.next == file_.size()) return false;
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
    if (page && !is_same_kind(*page, index_.first_))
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
      page = page_if_sound(reader_, index_.container_,
                           last_.offset + count * check / kChecks * stride);
      if (!page || !is_same_kind(*page, last_) || page->next != page->offset + stride) return;
    }
    index_.predicted_ = count;
    index_.stride_ = stride;
    if (page) last_ = std::move(*page);
  }

  Key digest_with(const Directory& last) const {
    std::vector<ByteRange> ranges;
    add_witnesses(index_.first_, file_, ranges);
    add_witnesses(last, file_, ranges);
    return file_.digest(ranges);
  }

  ResultKey store_key() const {
    return kPageIndexResult.key({}, file_.stamp().inode, index_.container_.is_siff,
                                digest_with(index_.first_));
  }

  bool resume() {
    if (file_.size() < kFewestStored * 64) return false;
    const auto bytes = file_.runtime().store().get(store_key());
    if (!bytes || bytes->as<Index>().size() <= kSavedHead) return false;
    const SavedWalk saved = bytes->as<SavedWalk>()[0];
    if (saved.stamp != file_.stamp().key() && saved.size >= file_.size()) return false;
    const auto offsets = bytes->as<Index>();
    auto last = page_if_sound(reader_, index_.container_, offsets[offsets.size() - 1]);
    if (!last || digest_with(*last) != saved.witnesses) return false;
    offsets_ = offsets;
    count_ = offsets.size() - kSavedHead;
    last_ = std::move(*last);
    return true;
  }

  void save() {
    offsets_.as<SavedWalk>()[0] = {file_.stamp().key(), digest_with(last_), file_.size()};
    file_.runtime().store().put(store_key(),
                                std::as_bytes(offsets_.span().first(kSavedHead + count_)));
  }

  PageIndex& index_;
  const SourceFile& file_;
  SourceFile::Reader reader_;
  Directory last_;
  Buffer<Index> offsets_;
  Index count_ = 0;
};

PageIndex::PageIndex(const SourceFile& file, const TiffContainer& container, bool may_predict)
    : container_(container) {
  auto first = container.first_directory == 0 ? std::nullopt
                                              : Directory::read(SourceFile::Reader(file), container,
                                                                container.first_directory);
  if (!first)
    fail_in(file.path(),
            "it holds no whole page; it is cut short, or its first page lies past its end");
  first_ = std::move(*first);
  Walk(*this, file).run(may_predict);
}

Directory PageIndex::page(const SourceFile::Reader& reader, Index number) const {
  const SourceFile& file = reader.file();
  if (number >= kLead && number < kLead + predicted_) {
    auto page =
        page_if_sound(reader, container_, known_[kLead - 1] + (number - kLead + 1) * stride_);
    if (page && is_same_kind(*page, first_) && page->next == page->offset + stride_)
      return std::move(*page);
    reader.confirm();
    const auto walked =
        file.runtime().cache().get(file.stamp().key().with("walked"), Keep::long_term, 0,
                                   [&] { return PageIndex(file, container_, false); });
    if (number >= walked->count())
      fail_in(file.path(), "page {} cannot be reached: {}", number + 1,
              walked->problem_.empty() ? "the chain of pages ends before it" : walked->problem_);
    return walked->page(reader, number);
  }
  auto page =
      Directory::read(reader, container_, known_[number < kLead ? number : number - predicted_]);
  if (!page || !is_same_kind(*page, first_))
    fail_in(file.path(), "page {} has changed while in use; open the file again", number + 1);
  return std::move(*page);
}

std::vector<ByteRange> PageIndex::witnesses(const SourceFile& file) const {
  std::vector<ByteRange> ranges;
  add_witnesses(first_, file, ranges);
  add_witnesses(page(SourceFile::Reader(file), count() - 1), file, ranges);
  return ranges;
}

}  // namespace siffmount
