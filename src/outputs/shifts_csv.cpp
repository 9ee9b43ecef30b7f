#include "analysis/registration/depth/axial.hpp"
#include "formats/table.hpp"
#include "outputs/output.hpp"
#include "recording/tiles.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kShiftRowsAtOnce = 64;

Index count_before(const std::optional<IndexList>& list, Index position) {
  return list ? list->count_before(position) : position;
}

void fill_shift_row(const Excerpt& excerpt, const Reorientation& turn, const Tile& tile, Index t,
                    const Volume<double, 2>& row) {
  const Motion& motion = *tile.motion;
  const Index own_t = excerpt.timepoints()[t];
  const Correction correction = motion.correction(own_t, tile.field_plane);
  const Rectangle valid = valid_in_depth(motion, own_t, tile.field_plane);
  const double depth =
      (turn.reversed[0] && motion.has_volume_depth() ? -1 : 1) * motion.depth(own_t) + 0.0;
  const Subset& part = excerpt.selection().part;
  const Shape& shape = excerpt.raw()->shape();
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
  const Index timepoint = t / excerpt.pool() + 1;
  set_row(row, 0,
          {to_double(timepoint), to_double(tile.plane + 1), axes[1][0], axes[2][0],
           std::clamp(correction.score, -99.0, 999.0),
           to_double(motion.flags(own_t, tile.field_plane)), to_double(tile.roi),
           correction.line_phase, axes[1][1], axes[1][2] - 1, axes[2][1], axes[2][2] - 1, depth});
}

VirtualFilePtr shifts_csv(const Subject& subject) {
  const ExcerptPtr excerpt = subject.excerpt;
  const Reorientation turn = excerpt->table_turn();
  const std::vector<Tile> tiles = tiles_of(*excerpt);
  const Shape shape = excerpt->raw()->shape();
  std::vector<Column> columns{Column::count("timepoint", shape.t),
                              Column::count("plane", shape.z),
                              Column::fixed("dy", 9, 2),
                              Column::fixed("dx", 9, 2),
                              Column::fixed("score", 7, 3),
                              Column::count("flag", 3),
                              Column::count("roi", excerpt->mosaic().metadata.num_mrois),
                              Column::fixed("line_phase", 7, 2)};
  for (const char* name : {"y_min", "y_max", "x_min", "x_max"})
    columns.push_back(Column::count(name, std::max(shape.y, shape.x)));
  columns.push_back(Column::fixed("dz", 9, 2));
  return table_file(
      excerpt->runtime(),
      {excerpt->key().with("shifts"), columns, shape.t * excerpt->pool() * std::ssize(tiles),
       kShiftRowsAtOnce, [=](Index first, const Volume<double, 2>& values) {
         const auto fill_row = [&](Index row) {
           fill_shift_row(*excerpt, turn, tiles[(first + row) % std::ssize(tiles)],
                          (first + row) / std::ssize(tiles), values.range(0, row, 1));
         };
         fill_row(0);  // alone, so that the workers are free to help with its reference
         excerpt->runtime().workers().parallel_for(values.shape(0) - 1,
                                                   [&](Index row) { fill_row(row + 1); });
       }});
}

void warm_shifts(const Subject& subject, Index first, Index count) {
  const Dataset& dataset = subject.dataset();
  for (const Field& field : dataset.acquisition().mosaic.fields)
    dataset.motion_of(field)->prepare(first, count);
}

}  // namespace

extern const Output kShiftsCsv{.name = "shifts.csv",
                               .shelves = kInRegistered,
                               .file = shifts_csv,
                               .warm_timepoints = warm_shifts};

}  // namespace siffmount
