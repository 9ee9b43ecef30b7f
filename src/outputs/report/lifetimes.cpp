#include <numbers>

#include "analysis/flim/arrivals.hpp"
#include "analysis/flim/decay_curve.hpp"
#include "outputs/report/sections.hpp"
#include "recording/decay_fits.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kMostChannels = 4;
/// With fewer, a patch's phasor is mostly shot noise.
constexpr double kPhotonsForAPhasor = 30;

Index channels_shown(const ReportSample& sample) {
  return sample.excerpt->raw()->metadata().arrival ? std::min(sample.shape().c, kMostChannels) : 0;
}

std::string decay(const ReportSample& sample, Index c) {
  const Stack& photons = *sample.excerpt->photons();
  const ArrivalAxis axis = arrival_axis_of(photons);
  const std::vector<double> counts = whole_bins(axis, sampled_arrival_histogram(photons, c).span());
  const auto [fit, saved_in, measured] = DecayFits::of(*sample.annotations)->fit(photons, c);
  const std::vector<double> shares = fit.has_model() ? model_curve(axis, fit.model, measured)
                                                     : std::vector<double>(counts.size(), kUnknown);
  const double total = std::reduce(counts.begin(), counts.end());
  std::string caption =
      fmt::format("Channel {}, {} photons:", photons.metadata().channels.at(c).number, fit.photons);
  for (const auto& [tau, fraction] : std::span(fit.model.components).first(fit.model.count))
    caption += fmt::format(" {:.3g} ns ({:.0f}%)", tau.value, 100 * fraction.value);
  if (fit.status != DecayFit::Status::ok) caption += " no reliable fit; see fit.json";
  html::Plot curve{
      caption, "arrival time, ns", "log10 photons", {{"measured", {}, true}, {"fit", {}}}};
  html::Plot residuals{fmt::format("Residuals; reduced deviance {:.2f}", fit.reduced_deviance),
                       "arrival time, ns",
                       "standard deviations",
                       {{"residual", {}, true}}};
  for (Index bin = 0; bin < axis.period_bins;
       bin += ceil_div(axis.period_bins, html::kMostPoints)) {
    const double time = to_double(bin) * axis.bin_ns;
    const double expected = shares[bin] * total;
    curve.series[0].points.push_back({time, std::log10(counts[bin])});
    curve.series[1].points.push_back({time, expected > 0.1 ? std::log10(expected) : kUnknown});
    residuals.series[0].points.push_back({time, deviance_residual(counts[bin], expected)});
  }
  return html::figure(curve) + html::figure(residuals);
}

std::string phasor(const ReportSample& sample, Index c) {
  constexpr Index kPatches = 24;
  const Irf irf =
      DecayFits::of(*sample.annotations)->irf_for(*sample.excerpt->registered()).of_channel(c);
  const std::vector<PhotonSums> patches =
      patch_sums(*subset(sample.excerpt->registered(), {.t = sample.timepoints}), irf, c,
                 sample.planes[0], kPatches);
  html::Plot plot{"Phasors of patches of the first plane, corrected for the IRF",
                  "g",
                  "s",
                  {{"patches", {}, true}, {"one exponential", {}}}};

  for (const PhotonSums& patch : patches) {
    if (patch.count >= kPhotonsForAPhasor)
      plot.series[0].points.push_back({patch.phasor(irf).real(), patch.phasor(irf).imag()});
  }
  for (int i = 0; i <= 60; ++i)
    plot.series[1].points.push_back(
        {0.5 + std::cos(i * std::numbers::pi / 60) / 2, std::sin(i * std::numbers::pi / 60) / 2});
  return html::figure(plot);
}

std::string lifetime_text(const ReportSample& sample) {
  if (channels_shown(sample) == 0) return "";
  std::string body = html::heading("Lifetimes");
  for (Index c = 0; c < channels_shown(sample); ++c)
    body += decay(sample, c) + phasor(sample, c) + "<br>";
  return body;
}

}  // namespace

constexpr ReportSection kLifetimeSection{
    [](const ReportSample& sample) { return 3 * channels_shown(sample) * html::plot_bound(2); },
    lifetime_text};

}  // namespace siffmount
