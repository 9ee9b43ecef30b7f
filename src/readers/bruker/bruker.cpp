#include "readers/bruker/bruker.hpp"

#include "readers/bruker/prairie_xml.hpp"
#include "readers/clocks.hpp"
#include "readers/file_names.hpp"
#include "readers/frame_table.hpp"
#include "readers/units.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

using Sequence = PrairieXml::Sequence;

constexpr std::string_view kCycle = "_Cycle";
/// How many XML files of one folder are looked into.
constexpr std::size_t kMostSniffed = 64;

/// The most common length of a volume, since a stopped run ends in a short one; 0 with no volumes.
Index planes_in_volume(const PrairieXml& xml) {
  std::map<Index, Index, std::greater<>> volumes;
  for (const Sequence& sequence : xml.sequences) {
    if (sequence.is_volume) ++volumes[sequence.frames];
  }
  return volumes.empty() ? 0 : std::ranges::max_element(volumes, {}, [](const auto& pair) {
                                 return pair.second;
                               })->first;
}

/// The relative time begins again with each burst of some kinds of series; the absolute one never
/// does.
std::function<double(const PrairieXml::Frame&)> clock_of(const PrairieXml& xml) {
  const bool restarts =
      std::ranges::adjacent_find(xml.frames, std::greater_equal{},
                                 &PrairieXml::Frame::relative_time) != xml.frames.end();
  if (!restarts) return &PrairieXml::Frame::relative_time;
  return [lead = xml.frames[0].absolute_time - xml.frames[0].relative_time](const auto& frame) {
    return frame.absolute_time - lead;
  };
}

FrameTable table_of(const PrairieXml& xml, const ListingPtr& listing,
                    std::vector<std::string>& warnings) {
  const Index planes = planes_in_volume(xml);
  FrameTable table(listing, std::max<Index>(planes, 1), std::ssize(xml.channels));
  const auto time_of = clock_of(xml);
  Index t = 0;
  Index left_out = 0;
  std::optional<Index> first_cycle;
  for (const Sequence& sequence : xml.sequences) {
    if (planes > 0 && (!sequence.is_volume || sequence.frames != planes)) {
      ++left_out;
      continue;
    }
    if (!first_cycle) first_cycle = sequence.cycle;
    const bool runs_back = sequence.is_bidirectional && (sequence.cycle - *first_cycle) % 2 != 0;
    for (Index i = 0; i < sequence.frames; ++i) {
      const Index number = sequence.first_frame + i;
      const FrameId at =
          planes == 0 ? FrameId{t + i} : FrameId{t, 0, runs_back ? planes - 1 - i : i};
      table.set_time(at.t, at.z, time_of(xml.frames[number]));
      const Index end = number + 1 < std::ssize(xml.frames) ? xml.frames[number + 1].first_page
                                                            : std::ssize(xml.pages);
      for (Index page = xml.frames[number].first_page; page < end; ++page) {
        const PrairieXml::Page& own = xml.pages[page];
        table.set({at.t, std::distance(xml.channels.begin(), xml.channels.find(own.channel)), at.z},
                  own.file, own.page);
      }
    }
    t += planes == 0 ? sequence.frames : 1;
  }
  if (left_out > 0)
    warnings.push_back(
        fmt::format("{} sequence(s) are left out, as they are not whole volumes of {} planes; a "
                    "stopped run ends in one",
                    left_out, planes));
  return table;
}

/// Those of the one focus device that moves.
void describe_depths(const PrairieXml& xml, Metadata& metadata) {
  const Index planes = planes_in_volume(xml);
  if (planes < 2) return;
  for (std::size_t device = 0;
       std::ssize(xml.depths) == planes && device < PrairieXml::kMostDevices; ++device) {
    const auto [least, greatest] =
        std::ranges::minmax(xml.depths, {}, [&](const auto& all) { return all.at(device); });
    const double known =
        metadata.zs.empty() ? 0 : std::ranges::max(metadata.zs) - std::ranges::min(metadata.zs);
    if (greatest.at(device) - least.at(device) <= known) continue;
    metadata.zs.clear();
    for (const PrairieXml::Depths& all : xml.depths) metadata.zs.push_back(all.at(device));
  }
  const auto stated = measured(xml.state.dz);
  metadata.dz = metadata.zs.empty() ? stated : even_step(metadata.zs);
  if (metadata.zs.empty() || !stated) return;
  // Positions are read back from the device, and so waver around the step that was asked for.
  constexpr double kWaver = 0.05;
  const double step = (metadata.zs[1] > metadata.zs[0] ? 1 : -1) * *stated;
  if (std::ranges::adjacent_find(metadata.zs, [&](double a, double b) {
        return std::abs((b - a) / step - 1) > kWaver;
      }) == metadata.zs.end()) {
    metadata.dz = metadata.dz.value_or(*stated);
  } else if (metadata.dz) {
    metadata.warnings.push_back(
        fmt::format("its header gives a step of {} µm, and its frames' positions {} µm, which is "
                    "used; set dz to decide",
                    *stated, *metadata.dz));
  }
}

/// From "11/3/2022 11:20:34 AM". Without AM or PM, the order of day and month is not known.
std::optional<double> prairie_start(const PrairieXml& xml) {
  constexpr double kDay = 86400;
  const auto words = split(xml.date, "/ :");
  if (words.size() != 7 || (words[6] != "AM" && words[6] != "PM")) return std::nullopt;
  const auto number = [](std::string_view word) { return parse_number(word).value_or(-1); };
  const auto midnight =
      epoch_of_date({number(words[2]), number(words[0]), number(words[1]), 0, 0, 0});
  const double hour = std::fmod(number(words[3]), 12) + (words[6] == "PM" ? 12 : 0);
  const double opened = 3600 * hour + 60 * number(words[4]) + number(words[5]);
  // The sequence begins later, after the trigger, and has the finer time.
  const auto clock = split(xml.first_time_of_day, ":");
  const double begun = clock.size() == 3
                           ? 3600 * number(clock[0]) + 60 * number(clock[1]) + number(clock[2])
                           : opened;
  if (!midnight || !(begun >= 0 && begun <= kDay)) return std::nullopt;
  return *midnight + begun + (begun < opened - kDay / 2 ? kDay : 0);
}

Acquisition open_bruker(Runtime& runtime, const Source& source, const Settings& settings) {
  const PrairieXml xml =
      PrairieXml::read(SourceFile(runtime, source.parts.front().file), *source.listing);
  if (xml.pages.empty()) fail("it lists no frame");
  if (source.file_count == 0)
    fail(
        "its folder has none of the TIFFs that it lists; raw data must first go through Bruker's "
        "Image-Block Ripping Utility");
  Metadata metadata;
  metadata.dx = measured(xml.state.dx);
  metadata.dy = measured(xml.state.dy);
  for (const auto& [number, name] : xml.channels)
    metadata.channels.push_back(named_channel(number, std::ssize(metadata.channels), name));
  describe_depths(xml, metadata);
  set_local_start(metadata, prairie_start(xml), settings.utc_offset_hours);
  if (xml.has_moved)
    metadata.warnings.emplace_back(
        "the stage or the zoom changes between its frames, so its timepoints do not all show one "
        "place; select/time= takes a part");
  FrameTable table = table_of(xml, source.listing, metadata.warnings);
  std::vector<bool> is_listed(source.listing->size());
  for (const PrairieXml::Page& page : xml.pages) {
    if (page.file >= 0) is_listed[page.file] = true;
  }
  if (const Index unlisted = source.file_count - std::ranges::count(is_listed, true); unlisted > 0)
    metadata.warnings.push_back(
        fmt::format("{} of its TIFFs are not used, as {} does not list them", unlisted,
                    source.parts.front().name()));

  Acquisition acquisition = std::move(table).finish(kBrukerReader, std::move(metadata), "bruker");
  acquisition.origin.files.insert(acquisition.origin.files.begin(),
                                  to_utf8(source.parts.front().name()));
  Mosaic& mosaic = acquisition.mosaic;
  if (mosaic.planes > 1) mosaic.metadata.volume_rate = mosaic.metadata.fs;
  if (std::islessgreater(xml.state.width, to_double(mosaic.width)) ||
      std::islessgreater(xml.state.height, to_double(mosaic.height)))
    mosaic.metadata.warnings.push_back(fmt::format(
        "its header gives frames of {} x {}, and its TIFFs are {} x {}; check dx and dy",
        xml.state.width, xml.state.height, mosaic.width, mosaic.height));
  return acquisition;
}

/// PREFIX_Cycle00001_Ch2_000001.ome.tif, or in older versions with other words before the channel.
bool is_frame_name(std::string_view name, std::string_view prefix) {
  if (!name.starts_with(prefix) || !name.substr(prefix.size()).starts_with(kCycle) ||
      !is_tiff_name(name))
    return false;
  const auto words =
      split(name.substr(prefix.size(), name.find('.', prefix.size()) - prefix.size()), "_");
  return words.size() >= 4 && parse_integer(words.back()) &&
         words[words.size() - 2].starts_with("Ch");
}

void claim_bruker(Claims& claims) {
  const ListingPtr& listing = claims.listing();
  Runtime& runtime = listing->runtime();
  // Voltage recordings and point markings have XML files too, one for each cycle.
  std::vector<Index> headers = claims.free_files([](std::string_view name) {
    return !contains(name, kCycle) && extension_of(name) == ".xml";
  });
  const auto has_cycle = [](std::string_view name) {
    return contains(name, "Cycle") || contains(name, "CYCLE");
  };
  if (headers.empty() || (headers.size() > 1 && claims.free_files(has_cycle).empty())) return;
  headers.resize(std::min(headers.size(), kMostSniffed));
  for (const Index header : headers) {
    if (!listing->is_file(header) || access(listing->path(header).c_str(), R_OK) != 0) continue;
    const InputFile file = InputFile::at(listing->path(header));
    const auto prefix =
        *runtime.cache().get(file.key().with("prairie prefix"), Keep::long_term, 0, [&] {
          SourceFile xml(runtime, file.path);
          xml.allow_growth({});
          return prairie_prefix(xml);
        });
    if (!prefix) continue;
    const std::vector<Index> frames =
        claims.free_files([&](std::string_view name) { return is_frame_name(name, *prefix); });
    Source source{&kBrukerReader, std::string(stem_of(file.name())),
                  watched_parts(*listing, frames)};
    source.parts.insert(source.parts.begin(), {file.path});
    source.listing = listing;
    source.file_count = std::ssize(frames);
    source.is_newcomer = true;
    for (const Index entry : frames) claims.cover(entry);
    for (const std::string& name :
         {file.name(), *prefix + ".companion.ome", std::string("References"), std::string("MIP")}) {
      if (const auto entry = listing->find(name)) claims.cover(*entry);
    }
    claims.add_spread(std::move(source));
  }
}

}  // namespace

constexpr Reader kBrukerReader{{"bruker", 1}, claim_bruker, open_bruker};

}  // namespace siffmount
