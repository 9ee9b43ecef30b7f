

#include "formats/table.hpp"
#include "formats/text_files.hpp"
#include "runtime/store.hpp"
#include "runtime/text.hpp"
#include "runtime/workers.hpp"
#include "siffmount/orientation.hpp"
#include "stack/frames.hpp"
#include "view/tree.hpp"

namespace siffmount {
namespace {

constexpr Index kRowsAtOnce = 64;

void set_row(const Volume<double, 2>& values, Index row, std::initializer_list<double> numbers) {
  std::copy_n(numbers.begin(), values.shape(1), &values(row, 0));
}

/// How planes and pixels of a table follow the selection's orientation. Where that cuts across the
/// scanned planes, tables keep the axes as scanned.
Reorientation table_turn(const Selected& selected) {
  const std::string& stored = selected.raw()->metadata().orientation;
  const auto turn = Reorientation::between(stored, selected.selection().orient.value_or(stored));
  return turn.source[0] == 0 ? turn : Reorientation();
}

/// One field in one plane of the selection.
struct Tile {
  Index plane, roi;
  MotionPtr motion;
  Index field_plane;
  Placement place;
};

std::vector<Tile> tiles_of(const Selected& selected, const Reorientation& turn) {
  std::vector<Tile> tiles;
  const IndexList& planes = selected.planes();
  for (Index i = 0; i < planes.size(); ++i) {
    for (const Field& field : selected.mosaic().fields) {
      const auto place = std::ranges::find(
          field.places, planes[turn.reversed[0] ? planes.size() - 1 - i : i], &Placement::z);
      if (place != field.places.end())
        tiles.push_back({i, field.roi, selected.opened().motion_of(field),
                         place - field.places.begin(), *place});
    }
  }
  return tiles;
}

/// How many positions of a rising list lie before `position`.
Index count_before(const std::optional<IndexList>& list, Index position) {
  if (!list) return position;
  Index low = 0;
  for (Index high = list->size(); low < high;) {
    const Index middle = low + (high - low) / 2;
    if ((*list)[middle] < position) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

void fill_shift_row(const Selected& selected, const Reorientation& turn, const Tile& tile, Index t,
                    const Volume<double, 2>& row) {
  const Correction correction = tile.motion->correction(selected.timepoints()[t], tile.field_plane);
  const Rectangle valid = correction.valid(tile.motion->source()->shape());
  const Subset& part = selected.selection().part;
  const Shape& shape = selected.raw()->shape();
  // By axis: the shift, the first valid position, the end of the valid ones, and the length.
  using Along = std::array<double, 4>;
  const auto along = [](double shift, const std::optional<IndexList>& list, Index first, Index end,
                        Index length) {
    return Along{shift, to_double(count_before(list, first)), to_double(count_before(list, end)),
                 to_double(length)};
  };
  auto axes = turn.reorder(std::array{Along{},
                                      along(correction.shift.y, part.y, tile.place.y + valid.top,
                                            tile.place.y + valid.bottom, shape.y),
                                      along(correction.shift.x, part.x, tile.place.x + valid.left,
                                            tile.place.x + valid.right, shape.x)});
  for (std::size_t axis = 1; axis < 3; ++axis) {
    const Along old = axes.at(axis);
    if (turn.reversed.at(axis)) axes.at(axis) = {-old[0], old[3] - old[2], old[3] - old[1], old[3]};
  }
  const Index timepoint = t / selected.pool() + 1;
  set_row(
      row, 0,
      {to_double(timepoint), to_double(tile.plane + 1), axes[1][0], axes[2][0],
       std::clamp(correction.score, -99.0, 999.0), to_double(correction.flags), to_double(tile.roi),
       correction.line_phase, axes[1][1], axes[1][2] - 1, axes[2][1], axes[2][2] - 1});
}

/// The events in the selection, numbered as it numbers its timepoints and planes.
std::string events_text(const Selected& selected) {
  std::string text = "time_s,timepoint,plane,kind,value\n";
  if (!selected.opened().acquisition().read_events) return text;
  std::map<Index, Index> planes;
  const Index count = selected.planes().size();
  for (Index i = 0; i < count; ++i)
    planes[selected.plane_in_recording(selected.planes()[i])] =
        table_turn(selected).reversed[0] ? count - i : i + 1;
  const bool keeps_all = !selected.selection().part.t;
  selected.opened().acquisition().read_events([&](const Event& event) {
    const Index place = event.t ? count_before(selected.timepoints(), *event.t) : 0;
    const bool is_shown = event.t && place < selected.raw()->shape().t * selected.pool() &&
                          selected.timepoints()[place] == event.t;
    if (!is_shown && !keeps_all) return;
    const auto plane = planes.find(event.z.value_or(-1));
    text += fmt::format("{},{},{},{},{}\n",
                        std::isfinite(event.time_s) ? fmt::format("{:.9f}", event.time_s) : "NaN",
                        is_shown ? std::to_string(place / selected.pool() + 1) : "NaN",
                        plane == planes.end() ? "NaN" : std::to_string(plane->second), event.kind,
                        csv_text(event.value));
    if (std::ssize(text) > selected.runtime().memory().budget() / 4)
      fail("{}: its events need more than a quarter of --memory; raise that, or select a part",
           selected.opened().located().name);
  });
  return text;
}

}  // namespace

VirtualFilePtr frames_csv(const SelectedPtr& selected) {
  const StackPtr stack = selected->shown(selected->raw());
  const Shape shape = stack->shape();
  std::vector<Column> columns{Column::count("timepoint", shape.t), Column::count("plane", shape.z),
                              Column::fixed("time_s", 17, 9), Column::fixed("epoch_s", 17, 6)};
  if (selected->opened().acquisition().counts_photons) {
    for (const char* name : {"laser_epoch_s", "system_epoch_s", "corrected_epoch_s"})
      columns.push_back(Column::fixed(name, 17, 6));
  }
  return table_file(selected->runtime(),
                    {selected->key().with("frames"), columns, shape.t * shape.z, 4 * kRowsAtOnce,
                     [=](Index first, const Volume<double, 2>& values) {
                       for (Index row = 0; row < values.shape(0); ++row) {
                         const Index t = (first + row) / shape.z;
                         const Index z = (first + row) % shape.z;
                         const FrameTime time = stack->metadata().time_of(t, z);
                         set_row(values, row,
                                 {to_double(t + 1), to_double(z + 1), time.time_s, time.epoch_s,
                                  time.epoch_s, time.system_epoch_s, time.corrected_epoch_s});
                       }
                     }});
}

VirtualFilePtr shifts_csv(const SelectedPtr& selected) {
  const Reorientation turn = table_turn(*selected);
  const std::vector<Tile> tiles = tiles_of(*selected, turn);
  const Shape shape = selected->raw()->shape();
  std::vector<Column> columns{Column::count("timepoint", shape.t),
                              Column::count("plane", shape.z),
                              Column::fixed("dy", 9, 2),
                              Column::fixed("dx", 9, 2),
                              Column::fixed("score", 7, 3),
                              Column::count("flag", 3),
                              Column::count("roi", selected->mosaic().metadata.num_mrois),
                              Column::fixed("line_phase", 7, 2)};
  for (const char* name : {"y_min", "y_max", "x_min", "x_max"})
    columns.push_back(Column::count(name, std::max(shape.y, shape.x)));
  return table_file(
      selected->runtime(),
      {selected->key().with("shifts"), columns, shape.t * selected->pool() * std::ssize(tiles),
       kRowsAtOnce, [=](Index first, const Volume<double, 2>& values) {
         const auto fill_row = [&](Index row) {
           fill_shift_row(*selected, turn, tiles[(first + row) % std::ssize(tiles)],
                          (first + row) / std::ssize(tiles), values.range(0, row, 1));
         };
         fill_row(0);  // alone, so that the workers are free to help with its reference
         selected->runtime().workers().parallel_for(values.shape(0) - 1,
                                                    [&](Index row) { fill_row(row + 1); });
       }});
}

VirtualFilePtr events_csv(const SelectedPtr& selected) {
  Runtime& runtime = selected->runtime();
  return bytes_file(remembered<std::byte>(runtime, selected->key().with("events"), kMiB, [&] {
    return runtime.memory().copy(bytes_of(events_text(*selected)));
  }));
}

VirtualFilePtr behavior_csv(const SelectedPtr& selected) {
  const Index count = selected->raw()->shape().t;
  const std::vector<Column> columns{Column::count("timepoint", count),
                                    Column::fixed("time_s", 14, 6),
                                    Column::real("heading"),
                                    Column::real("speed"),
                                    Column::real("x"),
                                    Column::real("y"),
                                    Column::real("samples")};
  return table_file(selected->runtime(),
                    {selected->key().with("behavior table"), columns, count, 4 * kRowsAtOnce,
                     [=](Index first, const Volume<double, 2>& values) {
                       const Buffer<BehaviorMeans> all = selected->opened().behavior_means();
                       std::vector<BehaviorMeans> parts(selected->pool());
                       for (Index row = 0; row < values.shape(0); ++row) {
                         for (Index i = 0; i < selected->pool(); ++i)
                           parts[i] =
                               all[selected->timepoints()[(first + row) * selected->pool() + i]];
                         const BehaviorMeans means = combined(parts);
                         set_row(values, row,
                                 {to_double(first + row + 1),
                                  selected->raw()->metadata().time_of(first + row, 0).time_s,
                                  means.heading, means.speed, means.x, means.y, means.rows});
                       }
                     }});
}

}  // namespace siffmount
