#include "analysis/baseline.hpp"
#include "analysis/flim/arrivals.hpp"
#include "formats/table.hpp"
#include "siffmount/lines.hpp"
#include "siffmount/orientation.hpp"
#include "stack/frames.hpp"
#include "view/tree.hpp"

namespace siffmount {
namespace {

/// The tables of one set of regions.
class RegionTables {
 public:
  RegionTables(SelectedPtr selected, const std::vector<Region>& regions,
               Traces::Intensity intensity)
      : selected_(std::move(selected)),
        traces_(std::make_shared<Traces>(selected_->registered(), selected_->coverage(), regions,
                                         intensity)) {
    const std::vector<Channel>& channels = traces_->stack().metadata().channels;
    for (const Region& region : regions) {
      for (const Channel& channel : channels)
        names_.push_back(channels.size() == 1
                             ? region.name
                             : fmt::format("{}_channel{}", region.name, channel.number));
    }
  }

  VirtualFilePtr intensities() const {
    return over_time("traces", {""}, traces_->block_size(),
                     [traces = traces_](Index first, const Volume<double, 2>& out) {
                       const Buffer<double> block =
                           traces->intensities(first / traces->block_size());
                       for_each_pair(Volume<double, 2>::over(block.data(), out.shape()), out,
                                     [](double value, double& cell) { cell = value; });
                     });
  }

  VirtualFilePtr relative_changes() const {
    return over_time("dff", {""}, 4 * traces_->block_size(),
                     [traces = traces_, settings = selected_->settings().dff](
                         Index first, const Volume<double, 2>& out) {
                       relative_change(*traces, settings, first, out);
                     });
  }

  VirtualFilePtr lifetimes() const {
    return of_photons("lifetime", {""},
                      [](const PhotonSums& sums, const ArrivalAxis& axis, const Irf& irf,
                         double* cells) { cells[0] = sums.lifetime(axis, irf); });
  }

  VirtualFilePtr phasors() const {
    return of_photons(
        "phasor", {"_g", "_s"},
        [](const PhotonSums& sums, const ArrivalAxis& axis, const Irf& irf, double* cells) {
          cells[0] = sums.phasor(axis, irf).real();
          cells[1] = sums.phasor(axis, irf).imag();
        });
  }

  VirtualFilePtr histograms() const {
    const ArrivalAxis axis = arrival_axis_of(traces_->stack());
    return table("histogram", {Column::count("bin", axis.bins()), Column::real("time_ns")}, {""},
                 axis.bins(), traces_->block_size(),
                 [traces = traces_, axis](Index first, const Volume<double, 2>& values) {
                   const Buffer<std::uint64_t> counts = traces->histograms();
                   for (Index row = 0; row < values.shape(0); ++row) {
                     values(row, 0) = to_double(first + row);
                     values(row, 1) = to_double(first + row) * axis.bin_ns;
                     for (Index series = 0; series < traces->series(); ++series)
                       values(row, 2 + series) =
                           static_cast<double>(counts[(first + row) * traces->series() + series]);
                   }
                 });
  }

 private:
  using Suffixes = std::initializer_list<std::string_view>;

  VirtualFilePtr table(std::string_view what, std::vector<Column> columns, Suffixes suffixes,
                       Index rows, Index at_once, Table::Fill fill) const {
    for (const std::string& name : names_) {
      for (const std::string_view suffix : suffixes)
        columns.push_back(Column::real(name + std::string(suffix)));
    }
    return table_file(selected_->runtime(), {selected_->key().with(traces_->key(), what),
                                             std::move(columns), rows, at_once, std::move(fill)});
  }

  /// `fill` gets the columns after the timepoint and its time.
  VirtualFilePtr over_time(std::string_view what, Suffixes suffixes, Index at_once,
                           const Table::Fill& fill) const {
    const Index count = traces_->stack().shape().t;
    return table(what, {Column::count("timepoint", count), Column::fixed("time_s", 14, 6)},
                 suffixes, count, at_once,
                 [traces = traces_, fill](Index first, const Volume<double, 2>& values) {
                   for (Index row = 0; row < values.shape(0); ++row) {
                     values(row, 0) = to_double(first + row + 1);
                     values(row, 1) = traces->stack().metadata().time_of(first + row, 0).time_s;
                   }
                   if (traces->series() > 0) fill(first, values.range(1, 2, values.shape(1) - 2));
                 });
  }

  VirtualFilePtr of_photons(std::string_view what, Suffixes suffixes,
                            void (*write)(const PhotonSums&, const ArrivalAxis&, const Irf&,
                                          double*)) const {
    return over_time(what, suffixes, traces_->block_size(),
                     [traces = traces_, irf = selected_->opened().irf_for(traces_->stack()), write,
                      each = std::ssize(suffixes)](Index first, const Volume<double, 2>& out) {
                       const Buffer<PhotonSums> sums =
                           traces->photon_sums(first / traces->block_size());
                       for (Index series = 0; series < traces->series(); ++series) {
                         const Irf pulse = irf.of_channel(series % traces->stack().shape().c);
                         for (Index row = 0; row < out.shape(0); ++row)
                           write(sums[row * traces->series() + series],
                                 arrival_axis_of(traces->stack()), pulse, &out(row, series * each));
                       }
                     });
  }

  SelectedPtr selected_;
  std::shared_ptr<const Traces> traces_;
  std::vector<std::string> names_;
};

Node::Children table_nodes(const SelectedPtr& selected, const std::function<RegionTables()>& tables,
                           bool with_phasors) {
  const auto node = [&](const char* name, VirtualFilePtr (RegionTables::*make)() const) {
    return Node::file(name, [=] { return (tables().*make)(); });
  };
  Node::Children files{node("traces.csv", &RegionTables::intensities),
                       node("dff.csv", &RegionTables::relative_changes)};
  if (!selected->raw()->metadata().arrival) return files;
  files.push_back(node("lifetime.csv", &RegionTables::lifetimes));
  files.back().uses_side_files = true;
  if (with_phasors)
    files.insert(files.end(), {node("phasor.csv", &RegionTables::phasors),
                               node("histogram.csv", &RegionTables::histograms)});
  return files;
}

/// Positions are those in labels.tif, also when the selection turns it.
VirtualFilePtr cells_csv(const SelectedPtr& selected) {
  const std::vector<Cells::Cell> cells = selected->cells().list();
  const Shape shape = selected->shown(selected->raw())->shape();
  const std::string& stored = selected->raw()->metadata().orientation;
  const auto turn = Reorientation::between(stored, selected->selection().orient.value_or(stored));
  const std::vector<Column> columns{Column::count("cell", std::ssize(cells)),
                                    Column::count("plane", shape.z), Column::fixed("y", 8, 2),
                                    Column::fixed("x", 8, 2), Column::count("area", kMiB)};
  return table_file(selected->runtime(),
                    {selected->key().with("cells table"), columns, std::ssize(cells), 1024,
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

StackPtr label_stack(const SelectedPtr& selected) {
  Stack::Info info =
      timeless_info(*selected->registered(), PixelType::uint32, selected->key().with("labels"));
  info.shape.c = 1;
  info.metadata.channels = {Channel::numbered(1, 0)};
  return generated(std::move(info), [selected](const Position& origin, const Image& out) {
    selected->cells().paint_labels(origin, out.as<std::uint32_t>());
  });
}

}  // namespace

Node rois_folder(const SelectedPtr& selected) {
  const auto intensity = selected->opened().acquisition().counts_photons ? Traces::Intensity::sum
                                                                         : Traces::Intensity::mean;
  return Node::folder("rois", [=] {
    return table_nodes(
        selected, [=] { return RegionTables(selected, selected->regions(), intensity); }, true);
  });
}

Node cells_folder(const SelectedPtr& selected) {
  return Node::folder("cells", [=] {
    Node::Children files = table_nodes(
        selected,
        [=] {
          return RegionTables(selected,
                              selected->cells().discs(selected->settings().cells.neighborhood_size),
                              Traces::Intensity::mean);
        },
        false);
    files.insert(files.begin(),
                 {Node::file("cells.csv", [=] { return cells_csv(selected); }),
                  tiff_node("labels.tif", selected, [=] { return label_stack(selected); })});
    return files;
  });
}

}  // namespace siffmount
