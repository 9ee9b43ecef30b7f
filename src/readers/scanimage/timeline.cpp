#include "readers/scanimage/timeline.hpp"

#include "readers/scanimage/header.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kMostBreaks = 100'000;

/// Pages with no scan missing between them. `position` counts the pages that the acquisition
/// should have stored before the first.
struct PageRun {
  Index first_page, pages, position;

  Index end_position() const { return position + pages; }
};

class RunFinder {
 public:
  RunFinder(const Pages& pages, const ScanLayout& layout, std::optional<Index> scans_per_file)
      : pages_(pages),
        layout_(layout),
        scans_per_file_(scans_per_file),
        channels_(layout.pages_per_scan()) {
    // What a .siff counts in its frame numbers is not known, so they are not relied on.
    if (pages.info().has_photons) return;
    counts_each_slice_ = counts_each_slice_anew();
    const Index first = number_of(0).value_or(-1);
    const Index second = pages.count() > channels_ ? number_of(channels_).value_or(-1) : -1;
    base_ = first == 0 ? 0 : 1;
    if (counts_each_slice_) base_ += frames_before_run(first);
    step_ = second - first == 1 ? 1 : layout.averaging;
    numbered_ = first >= 0 && second != first &&
                (step_ == 1 || layout.frames_per_slice % step_ == 0 || layout.slices == 1);
  }

  void add(const PartSpan& part, std::vector<std::string>& warnings) {
    const Index end = runs_.empty() ? 0 : runs_.back().end_position();
    const bool follows = part.number <= last_number_ + 1;
    Index position = end;
    if (const auto scan = scan_of(part.first_page); scan && !starts_again(part)) {
      if (*scan != end / channels_) position = *scan * channels_;
    } else if (scans_per_file_ && part.number > 1 &&
               (!follows || last_pages_ < *scans_per_file_ * channels_)) {
      position = std::min(*scans_per_file_, limits::kPages) * channels_ * (part.number - 1);
    } else if (!follows && layout_.scans_per_volume() > 1) {
      fail(
          "part {} is missing, and nothing tells at which plane part {} begins; move the later "
          "parts elsewhere",
          last_number_ + 1, part.number);
    }
    if (!follows) {
      warnings.push_back(
          part.number == last_number_ + 2
              ? fmt::format("part {} is missing", last_number_ + 1)
              : fmt::format("parts {} to {} are missing", last_number_ + 1, part.number - 1));
    }
    last_number_ = part.number;
    last_pages_ = part.pages;
    divide({part.first_page, part.pages, position});
  }

  const std::vector<PageRun>& runs() const { return runs_; }

 private:
  Assignments page(Index number) const { return Assignments(pages_.description(number)); }

  /// In a slow stack each slice is an acquisition of its own, and only the run's counter goes on.
  bool counts_each_slice_anew() const {
    const Index last = pages_.count() - 1;
    return !layout_.is_fast && layout_.slices > 1 && last / channels_ >= layout_.repeats &&
           scan_number_in_repeat(page(last)) <= layout_.frames_per_slice &&
           page(last).text({"frameNumberAcquisition"}) &&
           scan_number_in_run(page(last)) > layout_.frames_per_slice;
  }

  /// By how much the run's counter is ahead in a file that begins with the first slice.
  Index frames_before_run(Index first) const {
    const Assignments text = page(0);
    return text.count({"acquisitionNumbers"}) == 1
               ? std::max<Index>(first - scan_number_in_repeat(text).value_or(first), 0)
               : 0;
  }

  std::optional<Index> number_of(Index number) const {
    return counts_each_slice_ ? scan_number_in_run(page(number))
                              : scan_number_in_repeat(page(number));
  }

  std::optional<Index> scan_of(Index number) const {
    const auto stamped = numbered_ ? number_of(number) : std::nullopt;
    if (!stamped || *stamped < base_ || *stamped > 100 * limits::kPages) return std::nullopt;
    return (*stamped - base_) / step_;
  }

  /// ScanImage's run counter never goes back; where it does, another tool wrote the numbers.
  bool starts_again(const PartSpan& part) const {
    return part.first_page > 0 && scan_number_in_run(page(part.first_page)) <
                                      scan_number_in_run(page(part.first_page - 1));
  }

  /// Splits a run wherever the frame numbers jump, by bisection.
  void divide(PageRun run) {
    const auto fits = [&](Index offset) {
      const auto scan = scan_of(run.first_page + offset);
      return !scan || *scan == (run.position + offset) / channels_;
    };
    while (fits(0) && !fits(run.pages - 1)) {
      Index good = 0;
      Index bad = run.pages - 1;
      while (bad - good > 1) {
        const Index middle = good + (bad - good) / 2;
        (fits(middle) ? good : bad) = middle;
      }
      append({run.first_page, bad, run.position});
      run = {run.first_page + bad, run.pages - bad,
             scan_of(run.first_page + bad).value_or(0) * channels_};
    }
    append(run);
  }

  void append(const PageRun& run) {
    if (!runs_.empty() && runs_.back().end_position() == run.position) {
      runs_.back().pages += run.pages;
      return;
    }
    if (runs_.size() >= kMostBreaks)
      fail("its frame numbers jump more than the limit of {} times", kMostBreaks);
    runs_.push_back(run);
  }

  const Pages& pages_;
  const ScanLayout& layout_;
  std::optional<Index> scans_per_file_;
  Index channels_;
  bool numbered_ = false;
  bool counts_each_slice_ = false;
  Index base_ = 1;
  Index step_ = 1;
  Index last_number_ = 0;
  Index last_pages_ = 0;
  std::vector<PageRun> runs_;
};

}  // namespace

Timeline::Timeline(const Pages& pages, const std::vector<PartSpan>& parts, const ScanLayout& layout,
                   std::optional<Index> scans_per_file, std::vector<std::string>& warnings)
    : scans_per_volume_(layout.scans_per_volume()),
      pages_per_volume_(scans_per_volume_ * layout.pages_per_scan()) {
  RunFinder finder(pages, layout, scans_per_file);
  for (const PartSpan& part : parts) finder.add(part, warnings);

  // A volume is whole without its flyback pages.
  const Index flyback_pages = layout.flyback * layout.pages_per_scan();
  Index unused = 0;
  for (const PageRun& run : finder.runs()) {
    const Index skipped = wrapped(-run.position, pages_per_volume_);
    const Index volumes =
        std::max<Index>(run.pages - skipped + flyback_pages, 0) / pages_per_volume_;
    unused += std::max<Index>(run.pages - volumes * pages_per_volume_, 0);
    if (volumes == 0) continue;
    stretches_.push_back({volumes_, volumes, run.first_page + skipped,
                          (run.position + skipped) / layout.pages_per_scan()});
    volumes_ += volumes;
  }
  if (stretches_.size() > 1) {
    warnings.push_back(
        fmt::format("scans are missing, or a loop starts again, in {} place(s), first after volume "
                    "{}: time is not even there; frames.csv has each frame's time",
                    stretches_.size() - 1, stretches_.front().volumes));
  }
  if (unused > 0)
    warnings.push_back(
        fmt::format("{} page(s) belong to incomplete timepoints and are left out", unused));
}

const Timeline::Stretch& Timeline::stretch_of(Index volume) const {
  return *std::prev(std::ranges::upper_bound(stretches_, volume, {}, &Stretch::first_volume));
}

Index Timeline::first_page_of(Index volume) const {
  const Stretch& stretch = stretch_of(volume);
  return stretch.first_page + (volume - stretch.first_volume) * pages_per_volume_;
}

Index Timeline::scans_before(Index volume) const {
  const Stretch& stretch = stretch_of(volume);
  return stretch.first_scan + (volume - stretch.first_volume) * scans_per_volume_;
}

std::optional<Index> Timeline::volume_of(Index page) const {
  const auto after = std::ranges::upper_bound(stretches_, page, {}, &Stretch::first_page);
  if (after == stretches_.begin()) return std::nullopt;
  const Stretch& stretch = *std::prev(after);
  const Index within = (page - stretch.first_page) / pages_per_volume_;
  return within < stretch.volumes ? std::optional(stretch.first_volume + within) : std::nullopt;
}

Key Timeline::key() const { return Key{}.with_bytes(std::as_bytes(std::span(stretches_))); }

std::optional<Index> pages_in_first_scan(const Pages& pages) {
  const Assignments first(pages.description(0));
  const auto number = scan_number_in_run(first);
  if (!number) return std::nullopt;
  for (Index page = 1; page < std::min(pages.count(), limits::kChannels + 1); ++page) {
    const Assignments other(pages.description(page));
    const bool same_time = scan_time(first) && scan_time(other) == scan_time(first);
    if (scan_number_in_run(other) != number && !same_time) return page;
  }
  return std::nullopt;
}

}  // namespace siffmount
