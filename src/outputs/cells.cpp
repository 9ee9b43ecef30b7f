#include <map>

#include "formats/roi_set.hpp"
#include "formats/table.hpp"
#include "formats/text_files.hpp"
#include "outputs/region_tables.hpp"
#include "outputs/tiffs.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// The plane, row and column in labels.tif, also when the selection turns it.
std::array<double, 3> shown_place(const Excerpt& excerpt, const std::array<double, 3>& scanned) {
  const Reorientation turn = excerpt.turn();
  const Shape& shape = excerpt.raw()->shape();
  const auto lengths = turn.reorder(std::array{shape.z, shape.y, shape.x});
  auto at = turn.reorder(scanned);
  for (std::size_t axis = 0; axis < 3; ++axis) {
    if (turn.reversed.at(axis)) at.at(axis) = to_double(lengths.at(axis) - 1) - at.at(axis);
  }
  return at;
}

VirtualFilePtr cells_csv(const ExcerptPtr& excerpt) {
  const std::vector<Cells::Cell> cells = excerpt->cells().list();
  const Index planes = excerpt->shown(excerpt->raw())->shape().z;
  const std::vector<Column> columns{Column::count("cell", std::ssize(cells)),
                                    Column::count("plane", planes),
                                    Column::fixed("y", 8, 2),
                                    Column::fixed("x", 8, 2),
                                    Column::count("area", kMiB),
                                    Column::fixed("snr", 7, 1),
                                    Column::count("active", 1),
                                    Column::count("neuron", std::ssize(cells))};
  return table_file(
      excerpt->runtime(),
      {excerpt->key().with("cells table"), columns, std::ssize(cells), 1024,
       [=](Index first, const Volume<double, 2>& values) {
         for (Index row = 0; row < values.shape(0); ++row) {
           const Cells::Cell& cell = cells[first + row];
           const auto [z, y, x] = shown_place(*excerpt, {to_double(cell.z), cell.y, cell.x});
           set_row(values, row,
                   {to_double(first + row + 1), z + 1, y, x, to_double(cell.area),
                    cell.signal_to_noise, cell.is_active, to_double(cell.neuron + 1)});
         }
       }});
}

/// Calls `visit(cell, place, weight)` for each pixel of each region, at its `shown_place`.
template <class Visit>
void for_each_shown_pixel(const Excerpt& excerpt, const std::vector<Region>& regions, Visit visit) {
  for (std::size_t cell = 0; cell < regions.size(); ++cell) {
    const std::vector<float>& weights = regions[cell].weights;
    for (std::size_t position = 0; const PixelRun& run : regions[cell].runs) {
      for (Index x = run.left; x < run.right; ++x)
        visit(cell, shown_place(excerpt, {to_double(run.z), to_double(run.y), to_double(x)}),
              weights.empty() ? 1.0F : weights[position++]);
    }
  }
}

VirtualFilePtr footprints_csv(const ExcerptPtr& excerpt) {
  using Row = std::array<float, 5>;
  const std::vector<Region> footprints = excerpt->cells().footprints();
  std::vector<Row> all;
  for_each_shown_pixel(
      *excerpt, footprints, [&](std::size_t cell, const std::array<double, 3>& at, float weight) {
        all.push_back({static_cast<float>(cell + 1), static_cast<float>(at[0] + 1),
                       static_cast<float>(at[1]), static_cast<float>(at[2]), weight});
      });
  const Shape shape = excerpt->shown(excerpt->raw())->shape();
  const std::vector<Column> columns{Column::count("cell", std::ssize(footprints)),
                                    Column::count("plane", shape.z), Column::count("y", shape.y),
                                    Column::count("x", shape.x), Column::fixed("weight", 5, 3)};
  return table_file(excerpt->runtime(),
                    {excerpt->key().with("footprints"), columns, std::ssize(all), 4096,
                     [rows = excerpt->runtime().memory().copy<Row>(all)](
                         Index first, const Volume<double, 2>& values) {
                       for (Index row = 0; row < values.shape(0); ++row)
                         std::ranges::copy(rows[first + row], &values(row, 0));
                     }});
}

/// A cell that the selection's turn cuts across planes has a ROI in each.
VirtualFilePtr roi_set(const ExcerptPtr& excerpt) {
  std::map<std::pair<std::size_t, Index>, Region> pieces;
  for_each_shown_pixel(
      *excerpt, excerpt->cells().outlines(),
      [&](std::size_t cell, const std::array<double, 3>& at, float) {
        const Index z = round_to_index(at[0]);
        Region& piece = pieces[{cell, z}];
        if (piece.name.empty())
          piece.name = excerpt->turn().source[0] == 0
                           ? fmt::format("cell{}", cell + 1)
                           : fmt::format("cell{}_plane{}", cell + 1, z + 1);
        piece.runs.push_back(PixelRun::of(z, round_to_index(at[1]), round_to_index(at[2]),
                                          round_to_index(at[2]) + 1));
      });
  std::vector<Region> regions;
  regions.reserve(pieces.size());
  for (auto& [place, piece] : pieces) regions.push_back(std::move(piece));
  return text_file(excerpt->runtime(),
                   imagej_roi_set(regions, excerpt->shown(excerpt->raw())->shape().z));
}

StackPtr label_stack(const ExcerptPtr& excerpt) {
  Stack::Info info =
      timeless_info(*excerpt->registered(), PixelType::uint32, excerpt->key().with("labels"));
  info.shape.c = 1;
  info.metadata.channels = {Channel::numbered(1, 0)};
  return generated(std::move(info), [excerpt](const Position& origin, const Image& out) {
    excerpt->cells().paint_labels(origin, out.as<std::uint32_t>());
  });
}

Node cells_folder(const Subject& subject) {
  return Node::folder("", [subject, excerpt = subject.excerpt] {
    Node::Children files = region_tables(
        subject, [=] { return RegionSet::of_cells(*excerpt); }, PhotonTables::lifetime);
    files.insert(files.begin(),
                 {Node::file("cells.csv", [=] { return cells_csv(excerpt); }),
                  tiff_node("labels.tif", excerpt, [=] { return label_stack(excerpt); }),
                  Node::file("footprints.csv", [=] { return footprints_csv(excerpt); }),
                  Node::file("RoiSet.zip", [=] { return roi_set(excerpt); })});
    return files;
  });
}

}  // namespace

extern const Output kCells{
    .name = "cells",
    .exists = [](const Subject& subject) { return subject.settings().cells.enabled; },
    .folder = cells_folder,
    .warm = [](const Subject& subject) { subject.excerpt->cells(); }};

}  // namespace siffmount
