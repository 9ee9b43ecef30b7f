#include "readers/thorlabs/thorlabs.hpp"

#include <set>

#include "readers/clocks.hpp"
#include "readers/file_names.hpp"
#include "readers/frame_table.hpp"
#include "readers/ome/ome_xml.hpp"
#include "readers/thorlabs/experiment_xml.hpp"
#include "readers/units.hpp"
#include "readers/xml.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr Index kAllChannels = 4;

/// ChanA_0001_0001_ZZZZ_TTTT.tif. The first two numbers tell wells and tiles apart.
struct FrameName {
  static std::optional<FrameName> of(std::string_view name) {
    if (!name.starts_with("Chan") || !is_tiff_name(name)) return std::nullopt;
    const auto words = split(stem_of(name), "_");
    const auto channel = thor_channel_number(words.front());
    const auto is_number = [](std::string_view word) {
      return parse_integer(word) >= 0 && parse_integer(word) <= limits::kPages;
    };
    if (words.size() != 5 || !channel || !std::all_of(words.begin() + 1, words.end(), is_number))
      return std::nullopt;
    return FrameName{fmt::format("{}_{}", words[1], words[2]), *channel,
                     parse_integer(words[3]).value_or(0), parse_integer(words[4]).value_or(0)};
  }

  std::string tile;
  Index channel, z, t;
};

bool is_raw_name(std::string_view name) {
  return name.starts_with("Image_") && extension_of(name) == ".raw" &&
         stem_of(name).find_first_not_of("0123456789_", name.find('_')) == std::string_view::npos;
}

/// Each TIFF's OME-XML has the time of its own frame.
double stamp_of(Runtime& runtime, const fs::path& path) {
  const auto name = FrameName::of(path.filename().native()).value();
  return naming_file(path, [&] {
    const SourceFile file(runtime, path);
    const TiffContainer container = TiffContainer::of(file);
    const auto first =
        Directory::read(SourceFile::Reader(file), container, container.first_directory);
    double seconds = kUnknown;
    if (!first || !has_ome_xml(file, *first)) return seconds;
    read_xml(file, first->description, {[&](const XmlElement& element) {
               if (element.name() != "Plane" || element.count("TheT") != name.t - 1 ||
                   element.count("TheZ") != name.z - 1)
                 return true;
               seconds = element.number("DeltaT").value_or(kUnknown);
               return false;
             }});
    return seconds;
  });
}

/// Asks the stamps of a few timepoints, since each takes a file.
void use_stamps(Metadata& metadata, const StackPtr& stack) {
  const auto clock = [stack](Index t, Index z) {
    return FrameTime{stamp_of(stack->runtime(), stack->site_of({t, 0, z}).file)};
  };
  const Index last = stack->shape().t - 1;
  const double span = clock(last, stack->shape().z - 1).time_s - clock(0, 0).time_s;
  if (!(span > 0)) return;
  metadata.clock = clock;
  if (last > 0)
    set_rate_from_times(
        metadata, std::array{0.0, (clock(last, 0).time_s - clock(0, 0).time_s) / to_double(last)});
}

Acquisition open_frames(const Source& source, ThorExperiment experiment) {
  const Listing& listing = *source.listing;
  const auto for_each_frame = [&](auto visit) {
    for (Index entry = 0; entry < listing.size(); ++entry) {
      const auto name = FrameName::of(listing.name(entry));
      if (name && name->tile == source.item && name->t > 0 && name->z > 0) visit(entry, *name);
    }
  };
  std::set<Index> channels;
  Index planes = 0;
  for_each_frame([&](Index, const FrameName& name) {
    channels.insert(name.channel);
    planes = std::max(planes, name.z);
  });
  Metadata& metadata = experiment.metadata;
  if (planes > experiment.planes && planes <= experiment.scans_in_volume())
    planes = experiment.planes;
  if (planes != experiment.planes)
    metadata.warnings.push_back(fmt::format(
        "Experiment.xml gives {} plane(s), and the files' names {}, which is used; check dz and fs",
        experiment.planes, planes));
  if (channels.size() < metadata.channels.size())
    metadata.warnings.push_back(
        fmt::format("Experiment.xml gives {} channels, and there are files of {}",
                    metadata.channels.size(), channels.size()));
  metadata.channels.clear();
  for (const Index number : channels)
    metadata.channels.push_back(
        named_channel(number, std::ssize(metadata.channels),
                      fmt::format("Chan{:c}", static_cast<char>('A' + number - 1))));
  if (planes == 1) metadata.dz.reset();

  FrameTable table(source.listing, planes, std::ssize(channels));
  table.expect(experiment.scans / experiment.scans_in_volume());
  for_each_frame([&](Index entry, const FrameName& name) {
    if (name.z <= planes)
      table.set(
          {name.t - 1, std::distance(channels.begin(), channels.find(name.channel)), name.z - 1},
          entry, 0);
  });
  Acquisition acquisition =
      std::move(table).finish(kThorlabsReader, std::move(metadata), "thorlabs");
  Metadata& whole = acquisition.mosaic.metadata;
  if (experiment.scan_rate)
    set_steady_clock(whole, *experiment.scan_rate, experiment.scans_in_volume());
  if (!experiment.is_stream && experiment.interval_s) whole.fs = 1 / *experiment.interval_s;
  use_stamps(whole, acquisition.mosaic.fields.front().stack);
  return acquisition;
}

/// Some versions store all four detectors, whichever of them were on.
bool stores_all_channels(const ThorExperiment& experiment, Index pages, const Settings& settings,
                         std::vector<std::string>& warnings) {
  const Index enabled = std::ssize(experiment.metadata.channels);
  if (!experiment.may_store_all_channels || enabled == kAllChannels) return false;
  if (settings.layout.channels) return settings.layout.channels == kAllChannels;
  if (pages == experiment.scans * enabled || pages == experiment.scans * kAllChannels)
    return pages != experiment.scans * enabled;
  const bool all = enabled > 1 && pages % kAllChannels == 0;
  warnings.push_back(
      fmt::format("neither Experiment.xml nor the file's size tells whether it stores {} "
                  "channel(s) or all 4; {} is taken; set layout.channels to decide",
                  enabled, all ? kAllChannels : enabled));
  return all;
}

Acquisition open_raw(Runtime& runtime, const Source& source, ThorExperiment experiment,
                     const Settings& settings) {
  const PageFormat format{experiment.height, experiment.width, PixelType::uint16};
  check_limits(format, source.descriptions.front());
  Metadata metadata = experiment.metadata;
  if (metadata.channels.empty()) fail_in(source.descriptions.front(), "it names no channel");
  const SourceFilePtr file = growing_file(runtime, source.parts.front().file);
  const Index pages = file->size() / format.bytes();
  const bool has_all = stores_all_channels(experiment, pages, settings, metadata.warnings);
  const Index stored = has_all ? kAllChannels : std::ssize(metadata.channels);
  const Index scans = pages / stored;
  const Index period = experiment.scans_in_volume();
  const Shape shape{(scans + experiment.flyback) / period, std::ssize(metadata.channels),
                    experiment.planes, format.height, format.width};
  if (shape.t == 0)
    fail("it holds no whole timepoint of {} plane(s) of {} x {}", shape.z, shape.x, shape.y);
  if (scans != experiment.scans || file->size() != scans * stored * format.bytes())
    metadata.warnings.push_back(fmt::format(
        "Experiment.xml gives {} frames, and the file holds {:.6g}; it was stopped or cut short, "
        "and its {} whole timepoints are shown",
        experiment.scans, to_double(file->size()) / to_double(stored * format.bytes()), shape.t));
  if (shape.z == 1) metadata.dz.reset();
  if (experiment.scan_rate) set_steady_clock(metadata, *experiment.scan_rate, period);
  if (!experiment.is_stream && experiment.interval_s) metadata.fs = 1 / *experiment.interval_s;
  std::vector<Index> positions;
  for (const Channel& channel : metadata.channels)
    positions.push_back(has_all ? channel.number - 1 : std::ssize(positions));
  const Key layout = Key{}.with(period, stored).with_bytes(std::as_bytes(std::span(positions)));
  const StackPtr stack =
      paged_stack(runtime, packed_pages(file, 0, pages, format, false), shape, std::move(metadata),
                  layout, [=](const FrameId& frame) {
                    return PagePlace{(frame.t * period + frame.z) * stored + positions[frame.c]};
                  });
  Acquisition acquisition =
      Acquisition::of(kThorlabsReader, Mosaic::of(stack), origin_of("thorlabs", source));
  acquisition.has_used_layout = experiment.may_store_all_channels;
  return acquisition;
}

Acquisition open_thorlabs(Runtime& runtime, const Source& source, const Settings& settings) {
  const fs::path& header = source.descriptions.front();
  ThorExperiment experiment =
      naming_file(header, [&] { return ThorExperiment::read(SourceFile(runtime, header)); });
  return source.item.empty() ? open_raw(runtime, source, std::move(experiment), settings)
                             : open_frames(source, std::move(experiment));
}

void claim_thorlabs(Claims& claims) {
  const ListingPtr& listing = claims.listing();
  const auto header = listing->find_file("Experiment.xml");
  if (!header || access(listing->path(*header).c_str(), R_OK) != 0 ||
      !is_thor_experiment(SourceFile(listing->runtime(), listing->path(*header))))
    return;
  std::vector<Source> sources;
  for (const Index entry : claims.free_files(is_raw_name)) {
    sources.push_back(
        {&kThorlabsReader, std::string(stem_of(listing->name(entry))), {{listing->path(entry)}}});
    claims.cover(entry);
  }
  std::map<std::string, std::vector<Index>> tiles;
  for (const Index entry :
       claims.free_files([](std::string_view name) { return name.starts_with("Chan"); })) {
    if (const auto name = FrameName::of(listing->name(entry))) tiles[name->tile].push_back(entry);
  }
  for (const auto& [tile, files] : tiles) {
    Source& source = sources.emplace_back(
        Source{&kThorlabsReader, "Chan_" + tile, watched_parts(*listing, files)});
    source.listing = listing;
    source.item = tile;
    source.file_count = std::ssize(files);
    for (const Index entry : files) claims.cover(entry);
  }
  if (sources.empty()) return;
  const auto is_by_product = [](std::string_view name) {
    return name == "ROIMask.raw" || name == "jpeg" ||
           (name.starts_with("Chan") && stem_of(name).ends_with("_Preview"));
  };
  for (Index entry = 0; entry < listing->size(); ++entry) {
    if (entry == header || is_by_product(listing->name(entry))) claims.cover(entry);
  }
  for (Source& source : sources) {
    if (sources.size() == 1) source.stem = listing->folder().filename();
    source.descriptions = {listing->path(*header)};
    source.is_newcomer = true;
    claims.add_spread(source);
  }
}

}  // namespace

constexpr Reader kThorlabsReader{{"thorlabs", 1}, claim_thorlabs, open_thorlabs};

}  // namespace siffmount
