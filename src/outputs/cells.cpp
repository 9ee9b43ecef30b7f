#include "formats/table.hpp"
#include "outputs/region_tables.hpp"
#include "outputs/tiffs.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// Positions are those in labels.tif, also when the selection turns it.
VirtualFilePtr cells_csv(const ExcerptPtr& excerpt) {
  const std::vector<Cells::Cell> cells = excerpt->cells().list();
  const Shape shape = excerpt->shown(excerpt->raw())->shape();
  const Reorientation turn = excerpt->turn();
  const std::vector<Column> columns{Column::count("cell", std::ssize(cells)),
                                    Column::count("plane", shape.z), Column::fixed("y", 8, 2),
                                    Column::fixed("x", 8, 2), Column::count("area", kMiB)};
  return table_file(excerpt->runtime(),
                    {excerpt->key().with("cells table"), columns, std::ssize(cells), 1024,
                     [=](Index first, const Volume<double, 2>& values) {
                       for (Index row = 0; row < values.shape(0); ++row) {
                         const Cells::Cell& cell = cells[first + row];
                         auto at = turn.reorder(std::array{to_double(cell.z), cell.y, cell.x});
                         const std::array lengths{shape.z, shape.y, shape.x};
                         for (std::size_t axis = 0; axis < 3; ++axis)
                           at.at(axis) = turn.reversed.at(axis)
                                             ? to_double(lengths.at(axis) - 1) - at.at(axis)
                                             : at.at(axis);
                         std::ranges::copy(std::array{to_double(first + row + 1), at[0] + 1, at[1],
                                                      at[2], to_double(cell.area)},
                                           &values(row, 0));
                       }
                     }});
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
    const auto discs = [=] {
      return excerpt->cells().discs(excerpt->settings().cells.neighborhood_size);
    };
    Node::Children files =
        region_tables(subject, discs, Traces::Intensity::mean, PhotonTables::lifetime);
    files.insert(files.begin(),
                 {Node::file("cells.csv", [=] { return cells_csv(excerpt); }),
                  tiff_node("labels.tif", excerpt, [=] { return label_stack(excerpt); })});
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
