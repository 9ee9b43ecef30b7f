#include "formats/nwb/nwb.hpp"

#include "outputs/output.hpp"
#include "recording/behavior_log.hpp"
#include "recording/deposit.hpp"
#include "recording/regions.hpp"
#include "recording/signals.hpp"
#include "recording/tiles.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

constexpr Index kNwbRowsAtOnce = 64;

void add_shifts(const ExcerptPtr& excerpt, const std::vector<Tile>& tiles, NwbContents& contents) {
  for (const Tile& tile : tiles) {
    const std::string name =
        plane_name(tile.plane, excerpt->raw()->shape().z) +
        (excerpt->mosaic().metadata.num_mrois > 1 ? fmt::format("_roi{}", tile.roi) : "");
    const auto over_time = [excerpt](auto fill_row) {
      return [=](Index first, const Volume<double, 2>& out) {
        excerpt->runtime().workers().parallel_for(out.shape(0), [&](Index row) {
          fill_row(excerpt->timepoints()[first + row], out.range(0, row, 1));
        });
      };
    };
    contents.shifts.push_back({"shifts_" + name,
                               "The correction that registers each frame, as (x, y): positive "
                               "values move it right and down",
                               "pixels", tile.plane, 2, kNwbRowsAtOnce,
                               over_time([tile](Index t, const Volume<double, 2>& row) {
                                 const Offset shift =
                                     tile.motion->correction(t, tile.field_plane).shift;
                                 set_row(row, 0, {shift.x, shift.y});
                               })});
    contents.shifts.push_back(
        {"flags_" + name, "The sum of 1 if a frame's shift is doubtful, and 2 if the frame is bad",
         "n.a.", tile.plane, 1, kNwbRowsAtOnce,
         over_time([tile](Index t, const Volume<double, 2>& row) {
           row(0, 0) = tile.motion->flags(t, tile.field_plane);
         })});
  }
}

/// `fill` makes all of `width` columns.
Table::Fill some_columns(Runtime& runtime, Table::Fill fill, Index width,
                         std::vector<Index> columns) {
  return [&runtime, fill = std::move(fill), width, columns = std::move(columns)](
             Index first, const Volume<double, 2>& out) {
    const auto all = allocate_volume<double, 2>(runtime, {out.shape(0), width});
    fill(first, all);
    for (Index row = 0; row < out.shape(0); ++row) {
      for (Index i = 0; i < out.shape(1); ++i) out(row, i) = all(row, columns[i]);
    }
  };
}

void add_traces(const Excerpt& excerpt, const Signals& signals, NwbRegions& part) {
  const std::vector<Channel>& channels = excerpt.raw()->metadata().channels;
  const auto traces = signals.traces;
  const Table::Fill intensities = [traces](Index first, const Volume<double, 2>& out) {
    std::ranges::copy(traces->intensities(first / traces->block_size()), out.data());
  };
  const Table::Fill changes = std::bind_front(relative_change, signals, excerpt.settings().dff);
  for (Index c = 0; c < std::ssize(channels); ++c) {
    const auto series = [&](const char* suffix, const char* description, const Table::Fill& fill,
                            Index width, Index first) {
      std::vector<Index> columns;
      for (const Index number : part.numbers)
        columns.push_back(first + (number - 1) * std::ssize(channels) + c);
      return NwbSeries{
          part.name + (channels.size() > 1 ? fmt::format("_channel{}", channels[c].number) : "") +
              suffix,
          description,
          "n.a.",
          part.plane.value_or(0),
          std::ssize(part.numbers),
          traces->block_size(),
          some_columns(excerpt.runtime(), fill, width, columns)};
    };
    part.fluorescence.push_back(series("", "As in traces.csv, from the registered frames",
                                       intensities, traces->series(), 0));
    part.fluorescence.push_back(series("_neuropil", "Each region's surround, as in neuropil.csv",
                                       intensities, traces->series(), signals.series()));
    part.changes.push_back(
        series("", "As in dff.csv: NaN in bad frames", changes, signals.series(), 0));
  }
}

/// Returns what must be measured at each timepoint, if anything.
std::shared_ptr<const Traces> add_regions(const Excerpt& excerpt, const RegionSet& set,
                                          const std::string& name, const std::string& description,
                                          NwbContents& contents) {
  if (set.regions.empty()) return nullptr;
  std::map<std::optional<Index>, NwbRegions> by_plane;
  for (Index number = 0; const Region& region : set.regions) {
    ++number;
    if (region.runs.empty()) continue;
    const auto [lowest, highest] = std::ranges::minmax(region.runs, {}, &PixelRun::z);
    NwbRegions& part =
        by_plane[lowest.z == highest.z ? std::optional<Index>(lowest.z) : std::nullopt];
    part.regions.push_back(region);
    part.numbers.push_back(number);
  }
  const Signals signals = set.signals(excerpt, true);
  for (auto& [plane, part] : by_plane) {
    part.name = name + '_' + (plane ? plane_name(*plane, excerpt.raw()->shape().z) : "volume");
    std::tie(part.description, part.plane) = std::pair(description, plane);
    add_traces(excerpt, signals, part);
    contents.regions.push_back(std::move(part));
  }
  return signals.traces;
}

void add_behavior(const ExcerptPtr& excerpt, const std::shared_ptr<const BehaviorChoice>& choice,
                  NwbContents& contents) {
  const auto series = [&](const char* name, const char* description, const char* unit,
                          std::vector<double BehaviorMeans::*> columns) {
    return NwbSeries{name,
                     description,
                     unit,
                     0,
                     std::ssize(columns),
                     kNwbRowsAtOnce,
                     [=](Index first, const Volume<double, 2>& out) {
                       const std::vector<BehaviorMeans> rows =
                           choice->means(*excerpt, first, out.shape(0));
                       for (Index row = 0; row < out.shape(0); ++row) {
                         for (Index i = 0; i < out.shape(1); ++i)
                           out(row, i) = rows[row].*columns[i];
                       }
                     }};
  };
  contents.heading = series("heading", "The circular mean of the ball's heading", "radians",
                            {&BehaviorMeans::heading});
  contents.speed =
      series("speed", "The ball's speed", "radians a camera frame", {&BehaviorMeans::speed});
  contents.path = series("path", "The fictive path, as (x, y) in radii of the ball", "n.a.",
                         {&BehaviorMeans::x, &BehaviorMeans::y});
}

NwbContents contents_of(const Subject& subject) {
  const ExcerptPtr& excerpt = subject.excerpt;
  const AnnotationsPtr annotations = subject.annotations();
  NwbContents contents{
      excerpt->raw_as_registration_reads_it(), excerpt->key().with(annotations->key),
      subject.settings().nwb,
      session_start_time(subject.dataset().whole()->metadata(), subject.settings())};
  const std::vector<Tile> tiles = excerpt->pool() == 1 ? tiles_of(*excerpt) : std::vector<Tile>();
  add_shifts(excerpt, tiles, contents);
  std::vector traces{add_regions(*excerpt, RegionSet::of_masks(*excerpt, *annotations), "rois",
                                 "Masks that lay beside the recording", contents)};
  if (subject.dataset().is_asked_for_cells())
    traces.push_back(add_regions(*excerpt, RegionSet::of_cells(*excerpt), "cells",
                                 "Cells that siffmount found", contents));
  std::erase(traces, nullptr);
  if (const auto choice = BehaviorChoice::of(*annotations); choice->log)
    add_behavior(excerpt, choice, contents);
  contents.in_passing = [excerpt, tiles, traces](Index t) {
    for (const Tile& tile : tiles) tile.motion->flags(excerpt->timepoints()[t], tile.field_plane);
    for (const auto& each : traces) each->measure_in_passing(t);
  };
  return contents;
}

}  // namespace

extern const Output kNwb{
    .name = "{}.nwb",
    // Shifts and masks are in the axes as they were scanned.
    .exists =
        [](const Subject& subject) {
          return subject.settings().nwb.enabled && !subject.excerpt->selection().orient;
        },
    .needs = Needs::side_files,
    .file = [](const Subject& subject) { return nwb_file(contents_of(subject)); },
    .write = [](const Subject& subject, const fs::path& path,
                const Progress& progress) { write_nwb(contents_of(subject), path, progress); }};

}  // namespace siffmount
