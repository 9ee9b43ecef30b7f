#include "readers/scanimage/scan_order.hpp"

#include <map>

#include "readers/scanimage/header.hpp"

namespace siffmount {
namespace {

struct OpenParts {
  PagesPtr pages;
  std::vector<PartSpan> spans;
  std::vector<Index> channels;  ///< where each has files of its own
};

OpenParts open_parts(const Source& source, const TiffFilePtr& first,
                     std::vector<std::string>& warnings) {
  std::map<Index, std::vector<const Source::Part*>> by_number;
  OpenParts result;
  for (const Source::Part& part : source.parts) {
    by_number[part.number].push_back(&part);
    if (part.number == source.parts.front().number && part.channel > 0)
      result.channels.push_back(part.channel);
  }
  std::vector<PagesPtr> parts;
  Index count = 0;
  for (const auto& [number, files] : by_number) {
    try {
      if (files.size() != by_number.begin()->second.size())
        fail("{} lacks the file of another channel", files.front()->name());
      std::vector<PagesPtr> channels;
      for (const Source::Part* part : files) {
        const TiffFilePtr file = part == &source.parts.front()
                                     ? first
                                     : TiffFile::open(first->file()->runtime(), part->file);
        if (file->format() != first->format())
          fail("{} has frames of another size or type", part->name());
        if (const auto warning = file->warning()) warnings.push_back(*warning);
        channels.push_back(file);
      }
      parts.push_back(interleaved(std::move(channels)));
    } catch (const Error& error) {
      if (parts.empty()) throw;
      warnings.push_back(fmt::format("part {} is left out: {}", number, error.what()));
      continue;
    }
    result.spans.push_back({number, count, parts.back()->count()});
    count += parts.back()->count();
  }
  result.pages = concatenated(std::move(parts));
  return result;
}

void correct_channels(ScanLayout& layout, const Pages& pages, std::vector<std::string>& warnings) {
  const auto found = pages_in_first_scan(pages);
  // Whether the channels of a .siff scan always share its number is not known.
  if (!found || *found == layout.pages_per_scan() || (*found == 1 && pages.info().has_photons))
    return;
  warnings.push_back(fmt::format(
      "the header saves {} channel(s), but each scan has {} page(s); the pages are "
      "followed, so the channels' numbers may be wrong; stack_type decides whether they are planes",
      layout.pages_per_scan(), *found));
  while (layout.pages_per_scan() < *found)
    layout.channels.push_back(std::ranges::max(layout.channels) + 1);
  layout.channels.resize(*found);
}

/// Where averaging does not divide a slice's frames, the frame numbers show how it was cut.
void check_averaging(const ScanLayout& layout, const Pages& pages,
                     std::vector<std::string>& warnings) {
  if (layout.slices == 1 || layout.frames_per_slice % layout.averaging == 0) return;
  const std::string cause =
      fmt::format("its {} frames a slice are not a multiple of the {} that were averaged",
                  layout.frames_per_slice, layout.averaging);
  const Index second_slice = layout.repeats * layout.pages_per_scan();
  if (layout.frames_per_slice > layout.averaging && second_slice < pages.count()) {
    const auto first = scan_number_in_run(Assignments(pages.description(0)));
    const auto later = scan_number_in_run(Assignments(pages.description(second_slice)));
    if (first && later && *later - *first == layout.repeats * layout.averaging) {
      fail(
          "{}, and its frame numbers show that averages run across depths; set stack_type to "
          "single_plane to see the pages as they are",
          cause);
    }
  }
  warnings.push_back(
      fmt::format("{}; each slice is taken to have {} page(s) a channel", cause, layout.repeats));
}

void shorten_aborted_stack(ScanLayout& layout, const Pages& pages,
                           std::vector<std::string>& warnings) {
  const Index scans = pages.count() / layout.pages_per_scan();
  if (layout.is_fast || scans == 0 || scans >= layout.image_scans()) return;
  const Index slices = std::max<Index>(scans / layout.repeats, 1);
  warnings.push_back(fmt::format("the stack was stopped early: it has {} of its {} slices", slices,
                                 layout.slices));
  layout.slices = slices;
  layout.repeats = std::min(layout.repeats, scans);
  if (!layout.depths.empty()) layout.depths.resize(slices);
}

}  // namespace

ScanOrder ScanOrder::of(const Source& source, const TiffFilePtr& first, const Assignments& header,
                        const Settings& settings, std::vector<std::string>& warnings) {
  const OpenParts parts = open_parts(source, first, warnings);
  ScanLayout layout = ScanLayout::of(header, first->info().has_photons);
  if (settings.stack_type == "single_plane") {
    ScanLayout movie;
    movie.channels = layout.channels;
    movie.averaging = layout.averaging;
    if (layout.slices == 1) movie.depths = layout.depths;
    layout = movie;
  }
  if (parts.channels.empty()) {
    correct_channels(layout, *parts.pages, warnings);
  } else {
    layout.channels = parts.channels;
  }
  check_averaging(layout, *parts.pages, warnings);
  if (parts.spans.front().number <= 1) shorten_aborted_stack(layout, *parts.pages, warnings);

  Timeline timeline(*parts.pages, parts.spans, layout, scans_per_file(header), warnings);
  if (timeline.volumes() == 0) {
    fail(
        "it has {} page(s), and no whole timepoint of {}; it was stopped or cut short. Set "
        "stack_type to single_plane to see the pages as they are",
        parts.pages->count(), layout.image_scans() * layout.pages_per_scan());
  }
  ChannelRoles roles = ChannelRoles::of(header, layout, settings, warnings);
  return {parts.pages, std::move(layout), std::move(roles), std::move(timeline)};
}

Index ScanOrder::page_of(const FrameId& frame) const {
  return timeline.first_page_of(frame.t / layout.repeats) +
         scan_in_volume(frame.t, frame.z) * layout.pages_per_scan() +
         roles.positions[frame.c][frame.z % roles.beads()];
}

Key ScanOrder::key() const {
  Key result = layout.key().with(timeline.key());
  for (const std::vector<Index>& beads : roles.positions)
    result = result.with_bytes(std::as_bytes(std::span(beads)));
  return result;
}

}  // namespace siffmount
