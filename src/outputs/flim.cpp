#include "analysis/flim/arrivals.hpp"
#include "formats/table.hpp"
#include "formats/text_files.hpp"
#include "outputs/tiffs.hpp"
#include "recording/decay_fits.hpp"
#include "stack/frames.hpp"
#include "stack/json.hpp"

namespace siffmount {
namespace {

VirtualFilePtr histogram_csv(const ExcerptPtr& excerpt) {
  const StackPtr photons = excerpt->photons();
  const ArrivalAxis axis = arrival_axis_of(*photons);
  std::vector<Column> columns{Column::count("bin", axis.bins()), Column::real("time_ns")};
  for (const Channel& channel : photons->metadata().channels)
    columns.push_back(Column::fixed(fmt::format("channel{}", channel.number), 14, 0));
  return table_file(excerpt->runtime(),
                    {excerpt->key().with("histogram"), columns, axis.bins(), 1024,
                     [=](Index first, const Volume<double, 2>& values) {
                       for (Index c = 0; c < photons->shape().c; ++c) {
                         const Buffer<std::uint64_t> counts = arrival_histogram(*photons, c);
                         for (Index row = 0; row < values.shape(0); ++row) {
                           values(row, 0) = to_double(first + row);
                           values(row, 1) = to_double(first + row) * axis.bin_ns;
                           values(row, 2 + c) = static_cast<double>(counts[first + row]);
                         }
                       }
                     }});
}

Json fit_of_channel(const Excerpt& excerpt, const DecayFits& fits, Index c) {
  constexpr std::array<std::pair<const char*, const char*>, 5> kVerdicts{{
      {"ok", ""},
      {"too_few_photons", "There are too few photons for a reliable fit."},
      {"undetermined",
       "The photons cannot tell this many components apart; lower flim.components."},
      {"no_decay", "The arrival times show no decay."},
      {"poor_fit",
       "The model does not explain the histogram, so its values are biased. Try more "
       "flim.components, or a measured flim.irf."},
  }};
  const auto [fit, saved_in, measured] = fits.fit(*excerpt.photons(), c);
  const DecayModel& model = fit.model;
  Json components = Json::array();
  for (const auto& [tau, fraction] : std::span(model.components).first(model.count)) {
    components.push_back({{"tau_ns", tau.value},
                          {"tau_ns_error", tau.error},
                          {"fraction", fraction.value},
                          {"fraction_error", fraction.error}});
  }
  const Json irf{{"center_ns", model.irf_center.value},
                 {"center_ns_error", model.irf_center.error},
                 {"sigma_ns", model.irf_sigma.value},
                 {"sigma_ns_error", model.irf_sigma.error},
                 {"tail_fraction", model.tail_share.value},
                 {"tail_fraction_error", model.tail_share.error},
                 {"tail_ns", model.tail_tau.value},
                 {"tail_ns_error", model.tail_tau.error},
                 {"measured", !measured.empty()}};
  const auto& [status, message] = kVerdicts.at(static_cast<std::size_t>(fit.status));
  return {{"channel", excerpt.photons()->metadata().channels.at(c).number},
          {"status", status},
          {"message", message},
          {"source", saved_in.value_or("fit")},
          {"photons", fit.photons},
          {"components", components},
          {"irf", fit.has_model() ? irf : Json()},
          {"background", model.background.value},
          {"background_error", model.background.error},
          {"reduced_deviance", fit.reduced_deviance},
          {"lifetime_offset_ns", fits.irf_for(*excerpt.photons()).of_channel(c).center}};
}

VirtualFilePtr fit_json(const ExcerptPtr& excerpt, const DecayFitsPtr& fits) {
  const Index channels = excerpt->photons()->shape().c;
  return padded_text_file(
      excerpt->runtime(), excerpt->key().with("fit", fits->key()), 256 + 4 * kKiB * channels, [=] {
        const ArrivalAxis axis = arrival_axis_of(*excerpt->photons());
        Json all = Json::array();
        for (Index c = 0; c < channels; ++c) all.push_back(fit_of_channel(*excerpt, *fits, c));
        return dump_json({{"format_version", 1},
                          {"bin_ns", axis.bin_ns},
                          {"period_ns", axis.bin_ns * to_double(axis.period_bins)},
                          {"channels", all}});
      });
}

Node flim_folder(const Subject& subject) {
  return Node::folder("", [subject] {
    const ExcerptPtr excerpt = subject.excerpt;
    const DecayFitsPtr fits = DecayFits::of(*subject.annotations());
    const StackPtr photons = excerpt->registered();
    const IrfSource irf = fits->irf_for(*photons);
    const auto pooled = [&](const char* name, PooledMap map) {
      return tiff_node(name, excerpt, [=] { return pooled_map(photons, irf, map); });
    };
    return Node::Children{
        Node::file("histogram.csv", [=] { return histogram_csv(excerpt); }),
        Node::file("fit.json", [=] { return fit_json(excerpt, fits); }),
        tiff_node("lifetime.tif", excerpt, [=] { return lifetime_stack(photons, irf); }),
        pooled("lifetime_mean.tif", PooledMap::lifetime),
        pooled("phasor_g.tif", PooledMap::phasor_g),
        pooled("phasor_s.tif", PooledMap::phasor_s),
        planes_folder("decay", excerpt, [=] { return decay_stack(photons); })};
  });
}

void warm_fits(const Subject& subject) {
  const DecayFitsPtr fits = DecayFits::of(*subject.annotations());
  const Stack& photons = *subject.excerpt->photons();
  for (Index c = 0; c < photons.shape().c; ++c) {
    fits->fit(photons, c);
    fits->irf_for(photons).of_channel(c);
  }
}

}  // namespace

extern const Output kFlim{.name = "flim",
                          .exists =
                              [](const Subject& subject) {
                                return subject.excerpt->raw()->metadata().arrival.has_value();
                              },
                          .needs = Needs::side_files,
                          .folder = flim_folder,
                          .warm = warm_fits};

}  // namespace siffmount
