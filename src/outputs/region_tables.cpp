#include "outputs/region_tables.hpp"

#include "analysis/flim/arrivals.hpp"
#include "analysis/traces/baseline.hpp"
#include "formats/table.hpp"
#include "recording/decay_fits.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

class RegionTables {
 public:
  RegionTables(ExcerptPtr excerpt, const RegionSet& set, bool with_surrounds)
      : excerpt_(std::move(excerpt)),
        signals_(set.signals(*excerpt_, with_surrounds)),
        traces_(signals_.traces) {
    const std::vector<Channel>& channels = traces_->stack().metadata().channels;
    for (const Region& region : set.regions) {
      for (const Channel& channel : channels)
        names_.push_back(channels.size() == 1
                             ? region.name
                             : fmt::format("{}_channel{}", region.name, channel.number));
    }
  }

  VirtualFilePtr intensities(bool of_surrounds) const {
    return over_time(
        of_surrounds ? "neuropil" : "traces", {""}, traces_->block_size(),
        [traces = traces_, of_surrounds](Index first, const Volume<double, 2>& out) {
          const Buffer<double> block = traces->intensities(first / traces->block_size());
          const auto all = Volume<double, 2>::over(block.data(), {out.shape(0), traces->series()});
          for_each_pair(all.range(1, of_surrounds ? out.shape(1) : 0, out.shape(1)), out,
                        [](double value, double& cell) { cell = value; });
        });
  }

  VirtualFilePtr relative_changes() const {
    return over_time("dff", {""}, 4 * traces_->block_size(),
                     [signals = signals_, settings = excerpt_->settings().dff](
                         Index first, const Volume<double, 2>& out) {
                       relative_change(signals, settings, first, out);
                     });
  }

  VirtualFilePtr lifetimes(const DecayFits& fits) const {
    return of_photons(fits, "lifetime", {""},
                      [](const PhotonSums& sums, const Irf& irf, double* cells) {
                        cells[0] = sums.lifetime(irf);
                      });
  }

  VirtualFilePtr phasors(const DecayFits& fits) const {
    return of_photons(fits, "phasor", {"_g", "_s"},
                      [](const PhotonSums& sums, const Irf& irf, double* cells) {
                        cells[0] = sums.phasor(irf).real();
                        cells[1] = sums.phasor(irf).imag();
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
    const Key key = excerpt_->key().with(traces_->key(), what);
    for (const std::string& name : names_) {
      for (const std::string_view suffix : suffixes)
        columns.push_back(Column::real(name + std::string(suffix)));
    }
    return table_file(excerpt_->runtime(),
                      {key, std::move(columns), rows, at_once, std::move(fill)});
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

  VirtualFilePtr of_photons(const DecayFits& fits, std::string_view what, Suffixes suffixes,
                            void (*write)(const PhotonSums&, const Irf&, double*)) const {
    return over_time(
        fmt::format("{} {}", what, fits.key().hex()), suffixes, traces_->block_size(),
        [traces = traces_, irf = fits.irf_for(traces_->stack()), write,
         each = std::ssize(suffixes)](Index first, const Volume<double, 2>& out) {
          const Buffer<PhotonSums> sums = traces->photon_sums(first / traces->block_size(), irf);
          for (Index series = 0; series < traces->series(); ++series) {
            const Irf pulse = irf.of_channel(series % traces->stack().shape().c);
            for (Index row = 0; row < out.shape(0); ++row)
              write(sums[row * traces->series() + series], pulse, &out(row, series * each));
          }
        });
  }

  ExcerptPtr excerpt_;
  Signals signals_;
  std::shared_ptr<const Traces> traces_;
  std::vector<std::string> names_;
};

}  // namespace

Node::Children region_tables(const Subject& subject, const std::function<RegionSet()>& regions,
                             PhotonTables photon_tables) {
  const auto tables = [=](bool with_surrounds = false) {
    return RegionTables(subject.excerpt, regions(), with_surrounds);
  };
  const auto without_surrounds = [=] {
    RegionSet set = regions();
    set.neuropil_share = 0;
    return RegionTables(subject.excerpt, set, false);
  };
  const auto fits = [=] { return DecayFits::of(*subject.annotations()); };
  Node::Children files{Node::file("traces.csv", [=] { return tables().intensities(false); }),
                       Node::file("dff.csv", [=] { return tables().relative_changes(); }),
                       Node::file("neuropil.csv", [=] { return tables(true).intensities(true); })};
  if (!subject.excerpt->raw()->metadata().arrival) return files;
  files.push_back(
      Node::file("lifetime.csv", [=] { return without_surrounds().lifetimes(*fits()); }));
  files.back().needs = Needs::side_files;
  if (photon_tables == PhotonTables::lifetime) return files;
  files.push_back(Node::file("phasor.csv", [=] { return without_surrounds().phasors(*fits()); }));
  files.push_back(Node::file("histogram.csv", [=] { return without_surrounds().histograms(); }));
  return files;
}

}  // namespace siffmount
