#include "readers/frame_table.hpp"

#include "readers/clocks.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "runtime/work_context.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

using Place = FrameTable::Place;

/// About what an open file holds.
constexpr Index kOpenTiffBytes = 4 * kKiB;
/// Beyond this, metadata.json names only the first file and the last.
constexpr std::size_t kMostNamedFiles = 10'000;

class ListedPages final : public Pages {
 public:
  ListedPages(const Info& info, ListingPtr listing, Buffer<Place> places)
      : Pages(info), listing_(std::move(listing)), places_(std::move(places)) {}

  void read(Index page, Index y, Index x, const Image& out) const override {
    file_with(page)->read(places_[page].page, y, x, out);
  }
  bool locate(Index page, SourceRange& where) const override {
    return file_with(page)->locate(places_[page].page, where);
  }
  FrameSite site_of(Index page) const override {
    return {listing_->path(places_[page].file), places_[page].page};
  }

 private:
  TiffFilePtr file_with(Index page) const {
    const auto [entry, number] = places_[page];
    const fs::path path = listing_->path(entry);
    Cache& cache = listing_->runtime().cache();
    const Key key = info().key.with("file", path.native());
    TiffFilePtr file = cache.find<TiffFile>(key);
    if (!file) {
      if (!listing_->is_file(entry)) fail_in(path, "it is not a file");
      file = TiffFile::open(listing_->runtime(), path);
      cache.put(key, Keep::briefly, kOpenTiffBytes, file);
    }
    if (file->format() != format())
      fail_in(path, "its frames have another size or pixel type than the recording's first");
    if (number >= file->count()) fail_in(path, "it is cut short: it has no page {}", number + 1);
    return file;
  }

  ListingPtr listing_;
  Buffer<Place> places_;
};

/// In the order of their first use.
std::vector<Index> files_among(const Listing& listing, std::span<const Place> places) {
  std::vector<bool> is_seen(listing.size());
  std::vector<Index> files;
  for (const Place& place : places) {
    if (!is_seen[place.file]) files.push_back(place.file);
    is_seen[place.file] = true;
  }
  return files;
}

}  // namespace

std::vector<Source::Part> watched_parts(const Listing& listing, const std::vector<Index>& files) {
  std::vector<Source::Part> parts;
  for (const Index i : watched_among(std::ssize(files))) parts.push_back({listing.path(files[i])});
  return parts;
}

FrameTable::FrameTable(ListingPtr listing, Index planes, Index channels)
    : listing_(std::move(listing)), planes_(planes), channels_(channels) {
  if (planes < 1 || planes > limits::kPlanes || channels < 1 || channels > limits::kChannels)
    fail("it has {} planes and {} channels; the limits are {} and {}", planes, channels,
         limits::kPlanes, limits::kChannels);
}

void FrameTable::make_room(Index count) {
  if (count <= timepoints()) return;
  if (count * planes_ * channels_ > limits::kIrregularPages)
    fail("it lists more than the limit of {} frames", limits::kIrregularPages);
  places_.resize(count * planes_ * channels_);
  times_.resize(count * planes_, kUnknown);
}

void FrameTable::expect(Index count) { expected_ = count; }

void FrameTable::set(const FrameId& frame, Index file, Index page) {
  make_room(frame.t + 1);
  places_[(frame.t * planes_ + frame.z) * channels_ + frame.c] = {
      static_cast<std::int32_t>(file), static_cast<std::int32_t>(std::min(page, limits::kPages))};
}

void FrameTable::set_time(Index t, Index z, double seconds) {
  make_room(t + 1);
  times_[t * planes_ + z] = std::fmin(times_[t * planes_ + z], seconds);
}

/// Returns the first timepoint that is dropped from before a whole one, or else how many are kept.
Index FrameTable::drop_incomplete() {
  const Index frames = planes_ * channels_;
  Index kept = 0;
  Index first_gap = timepoints();
  for (Index t = 0; t < timepoints(); ++t) {
    const auto first = places_.begin() + t * frames;
    if (std::any_of(first, first + frames, [](const Place& place) { return place.file < 0; })) {
      first_gap = std::min(first_gap, t);
      continue;
    }
    std::copy_n(first, frames, places_.begin() + kept * frames);
    std::copy_n(times_.begin() + t * planes_, planes_, times_.begin() + kept * planes_);
    ++kept;
  }
  places_.resize(kept * frames);
  times_.resize(kept * planes_);
  return first_gap;
}

/// A run that is stopped, or a copy that is cut short, may leave files without their last pages.
Index FrameTable::drop_unwritten_end() {
  constexpr Index kMostOpened = 64;
  std::map<Index, Index> pages_in;
  const auto is_written = [&](const Place& place) {
    if (!pages_in.contains(place.file) && std::ssize(pages_in) == kMostOpened) return true;
    const auto [known, is_new] = pages_in.emplace(place.file, 0);
    try {
      if (is_new && listing_->is_file(place.file))
        known->second = TiffFile::open(listing_->runtime(), listing_->path(place.file))->count();
    } catch (const Error&) {
      // A file that cannot be read at all, unlike one with no whole page, is no end of the run.
      const SourceFile file(listing_->runtime(), listing_->path(place.file));
      file.read_text({0, std::min<Index>(file.size(), 1)});
    }
    return place.page < known->second;
  };
  const Index frames = planes_ * channels_;
  while (timepoints() > 0 &&
         !std::all_of(places_.rbegin(), places_.rbegin() + frames, is_written)) {
    places_.resize(places_.size() - frames);
    times_.resize(times_.size() - planes_);
  }
  return timepoints();
}

Acquisition FrameTable::finish(const Reader& reader, Metadata metadata, std::string format) && {
  Runtime& runtime = listing_->runtime();
  const Index listed = std::max(expected_, timepoints());
  const Index first_gap = drop_incomplete();
  const Index count = drop_unwritten_end();
  if (count == 0)
    fail("no timepoint is whole: files or pages that it lists are missing from its folder");
  if (count < listed)
    metadata.warnings.push_back(
        fmt::format("{} of its {} timepoints are left out, first number {}, because files or pages "
                    "of theirs are missing{}",
                    listed - count, listed, std::min(first_gap, count) + 1,
                    first_gap < count ? "; later timepoints move up" : ""));

  auto places = runtime.memory().allocate<Place>(std::ssize(places_));
  auto times = runtime.memory().allocate<double>(std::ssize(times_));
  std::ranges::copy(std::exchange(places_, {}), places.begin());
  std::ranges::copy(std::exchange(times_, {}), times.begin());
  if (std::ranges::any_of(times, [](double time) { return !std::isnan(time); })) {
    std::vector<double> starts(count, kUnknown);
    for (Index i = 0; i < times.size(); ++i)
      starts[i / planes_] = std::fmin(starts[i / planes_], times[i]);
    set_rate_from_times(metadata, starts);
    metadata.clock = [times, planes = planes_](Index t, Index z) {
      return FrameTime{times[t * planes + z]};
    };
  }

  const auto files = runtime.memory().copy<Index>(files_among(*listing_, places.span()));
  Pages::Info info = TiffFile::open(runtime, listing_->path(files[0]))->info();
  info.count = places.size();
  for (const Place& place : places)
    info.key = info.key.with(listing_->name(place.file), place.page);
  for (const Index i : watched_among(files.size())) {
    if (const auto stamp = FileStamp::of(listing_->path(files[i])))
      info.key = info.key.with(stamp->portable_key(listing_->name(files[i])));
  }
  Origin origin;
  origin.format = std::move(format);
  for (const Index& file : files) {
    if (files.span().size() <= kMostNamedFiles || &file == files.begin() ||
        &file + 1 == files.end())
      origin.files.push_back(to_utf8(listing_->name(file)));
  }
  const Shape shape{count, channels_, planes_, info.format.height, info.format.width};
  const StackPtr stack = ordered_stack(
      runtime, std::make_shared<ListedPages>(info, listing_, places), shape, std::move(metadata));
  Acquisition acquisition = Acquisition::of(reader, Mosaic::of(stack), std::move(origin));
  acquisition.for_each_file = [listing = listing_, files](const FileVisitor& visit) {
    for (const Index file : files) visit(listing->path(file));
  };
  return acquisition;
}

}  // namespace siffmount
