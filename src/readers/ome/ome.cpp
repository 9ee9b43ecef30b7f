#include "readers/ome/ome.hpp"

#include <set>

#include "readers/clocks.hpp"
#include "readers/file_names.hpp"
#include "readers/frame_table.hpp"
#include "readers/ome/ome_set.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

/// With more files than this, look-ups are matched against what their names have in common.
constexpr std::size_t kMostPrefixes = 1024;

/// Steps through frames in an image's order. A channel here is a page, whatever samples it has.
class FrameCounter {
 public:
  FrameCounter(const OmeImage& image, Index samples, const FrameId& first)
      : order_(image.order),
        sizes_{image.shape.t, image.shape.c / samples, image.shape.z},
        at_(first) {}

  const FrameId& frame() const { return at_; }
  bool is_inside() const { return at_.t < sizes_.t && at_.c < sizes_.c && at_.z < sizes_.z; }

  void advance() {
    for (const char name : order_) {
      Index FrameId::* const axis =
          name == 'T' ? &FrameId::t : (name == 'C' ? &FrameId::c : &FrameId::z);
      if (++(at_.*axis) < sizes_.*axis || name == order_.back()) return;
      at_.*axis = 0;
    }
  }

 private:
  std::string_view order_;
  FrameId sizes_, at_;
};

/// Returns how many pages the runs use.
Index list_frames(const OmeSet& set, const OmeImage& image, const Listing& listing, Index samples,
                  FrameTable& table) {
  const std::deque<OmeImage::Run> whole_file{{-1, 0, std::nullopt, {}}};
  Index listed = 0;
  for (const OmeImage::Run& run : image.runs.empty() ? whole_file : image.runs) {
    const auto file = set.file_of(run);
    if (!file) continue;
    FrameCounter counter(image, samples, run.first);
    if (!counter.is_inside()) fail("its OME-XML lists a frame outside the sizes that it gives");
    // Thorlabs gives no count, and has a file for each frame, which need not each be opened.
    Index count = run.count.value_or(1);
    if (!run.count && std::ssize(image.runs) * samples < image.shape.frames())
      count = TiffFile::open(listing.runtime(), listing.path(*file))->count() / samples - run.page;
    for (Index i = 0; i < count && counter.is_inside(); ++i, counter.advance()) {
      if (++listed * samples > image.shape.frames())
        fail(
            "its OME-XML lists more frames than the sizes that it gives, so their order is not "
            "known; "
            "layout.join reads the files in the order of their names");
      const FrameId& frame = counter.frame();
      for (Index sample = 0; sample < samples; ++sample)
        table.set({frame.t, frame.c * samples + sample, frame.z}, *file,
                  (run.page + i) * samples + sample);
    }
  }
  return listed * samples;
}

Acquisition open_ome(Runtime& runtime, const Source& source, const Settings& settings) {
  const fs::path& path = source.parts.front().file;
  const ListingPtr listing =
      source.listing ? source.listing : std::make_shared<Listing>(runtime, path.parent_path(), "");
  const auto member = listing->find(path.filename().native());
  if (!member) fail("it is no longer in its folder");
  const OmeSet set(*listing, *member);
  const std::vector<OmeImage>& images = set.xml().images;
  const Index number = parse_integer(source.item).value_or(0);
  if (number >= std::ssize(images) || images[number].shape.x == 0)
    fail("its OME-XML describes no image");
  const OmeImage& image = images[number];
  Metadata metadata = image.metadata;
  if (source.item.empty() && images.size() > 1)
    metadata.warnings.push_back(fmt::format(
        "it holds {} OME images; only the first is shown, unless its name ends in .ome.tif",
        images.size()));
  set_iso_start(metadata, image.date, settings.utc_offset_hours);

  const TiffFilePtr first = TiffFile::open(runtime, path);
  const Index samples = first->first().samples;
  if (image.shape.c % samples != 0)
    fail("its OME-XML gives {} channels, and its pages have {} samples", image.shape.c, samples);
  if (const auto warning = first->warning(); warning && images.size() == 1)
    metadata.warnings.push_back(*warning);
  FrameTable table(listing, image.shape.z, image.shape.c);
  table.expect(image.shape.t);
  const Index used = list_frames(set, image, *listing, samples, table);
  if (images.size() == 1 && used < first->count())
    metadata.warnings.push_back(fmt::format(
        "its description covers {} of its {} pages; the rest are left out", used, first->count()));
  for (const auto& [t, z, seconds] : image.stamps) {
    if (t < image.shape.t && z < image.shape.z) table.set_time(t, z, seconds);
  }
  if (image.shape.x != first->format().width || image.shape.y != first->format().height)
    metadata.warnings.push_back(fmt::format(
        "its OME-XML gives frames of {} x {}, and its pages are {} x {}; check dx and dy",
        image.shape.x, image.shape.y, first->format().width, first->format().height));
  Acquisition acquisition = std::move(table).finish(kOmeReader, std::move(metadata), "tiff");
  acquisition.axes = Acquisition::Axes::stated;
  return acquisition;
}

/// Makes a recording of each image of each set, and of each file that belongs to none.
class SetFinder {
 public:
  explicit SetFinder(ListingPtr listing)
      : listing_(std::move(listing)), is_used_(listing_->size()) {}

  Finding find(const std::vector<Index>& entries) {
    std::erase_if(entries_ = entries, [&](Index entry) { return !listing_->is_file(entry); });
    std::vector<Index> alone;
    for (const Index entry : entries_) {
      if (!is_used_[entry] && !add_set(entry)) alone.push_back(entry);
    }
    for (const Index entry : alone) {
      if (!is_used_[entry])
        found_.recordings.push_back(
            {&kScanImageReader, plain_stem(listing_->name(entry)), {{listing_->path(entry)}}});
    }
    return std::move(found_);
  }

 private:
  /// False for a file that is better opened alone, which also says what is wrong with it.
  bool add_set(Index member) {
    try {
      const OmeSet set(*listing_, member);
      const std::vector<OmeImage>& images = set.xml().images;
      if (images.size() == 1 && set.holder() == member &&
          set.files_of(images[0]) == std::vector{member})
        return false;
      const std::vector<bool> was_used = is_used_;
      for (std::size_t number = 0; number < images.size(); ++number) {
        const std::vector<Index> files = set.files_of(images[number]);
        if (!std::ranges::all_of(files, [&](Index file) { return was_used[file]; }))
          add_image(set, number, files);
      }
      return is_used_[member];
    } catch (const Error&) {
      return false;
    }
  }

  void add_image(const OmeSet& set, std::size_t number, const std::vector<Index>& files) {
    const auto own = std::ranges::find_if(
        files, [&](Index file) { return std::ranges::binary_search(entries_, file); });
    if (own == files.end()) return;
    Source source{&kOmeReader, plain_stem(listing_->name(*own)), watched_parts(*listing_, files)};
    source.listing = listing_;
    source.item = std::to_string(number);
    source.file_count = std::ssize(files);
    if (!std::ranges::binary_search(files, set.holder()))
      source.descriptions.push_back(listing_->path(set.holder()));
    if (!named_after_.insert(*own).second) {
      const std::string& label = set.xml().images[number].label;
      source.stem += '_' + (label.empty() ? fmt::format("image{}", number + 1) : label);
      source.is_newcomer = true;
    }
    for (const Index file : files) is_used_[file] = true;
    found_.recordings.push_back(std::move(source));
  }

  ListingPtr listing_;
  std::vector<Index> entries_;
  std::vector<bool> is_used_;
  std::set<Index> named_after_;
  Finding found_;
};

void claim_ome(Claims& claims) {
  const ListingPtr& listing = claims.listing();
  const bool has_companion =
      !claims.free_files([](std::string_view name) { return extension_of(name) == ".ome"; })
           .empty();
  const auto is_member = [&](std::string_view name) {
    return !is_mask_name(name) &&
           (is_ome_tiff_name(name) || (has_companion && is_tiff_name(name) && !is_part_name(name)));
  };
  const std::vector<Index> entries = claims.free_files(is_member);
  if (entries.empty()) return;
  std::vector<std::string> prefixes;
  for (const Index entry : entries) {
    claims.take_if_file(entry);
    const std::string stem = plain_stem(listing->name(entry));
    if (entries.size() <= kMostPrefixes || prefixes.empty()) {
      prefixes.push_back(stem);
    } else {
      prefixes[0].erase(std::ranges::mismatch(prefixes[0], stem).in1, prefixes[0].end());
    }
  }
  claims.defer(std::move(prefixes),
               [listing, entries] { return SetFinder(listing).find(entries); });
}

}  // namespace

constexpr Reader kOmeReader{{"ome", 1}, claim_ome, open_ome};

}  // namespace siffmount
