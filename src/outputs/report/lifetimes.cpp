#include <numbers>

#include "analysis/flim/arrivals.hpp"
#include "analysis/flim/decay_curve.hpp"
#include "formats/display_range.hpp"
#include "outputs/report/sections.hpp"
#include "recording/decay_fits.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kMostChannels = 4;
/// With fewer, a patch's phasor and lifetime are mostly shot noise.
constexpr double kFewestPhotonsShown = 30;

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

/// The photons of the first plane in squares, whose side is a share of the frame's.
struct Patches {
  Patches(const ReportSample& sample, Index c, Index across)
      : side(ceil_div(std::max(sample.shape().y, sample.shape().x), across)),
        irf(DecayFits::of(*sample.annotations)
                ->irf_for(*sample.excerpt->registered())
                .of_channel(c)),
        sums(patch_sums(*sample.registered(), irf, c, sample.planes[0], side)) {}

  Index side;
  Irf irf;
  Buffer<PhotonSums> sums;
};

constexpr Index kPatchesInPicture = 64;

std::string lifetime_picture(const ReportSample& sample, Index c) {
  const auto [side, irf, sums] = Patches(sample, c, kPatchesInPicture);
  html::Picture picture = sample.frame();
  picture.values =
      Volume<float, 2>({ceil_div(sample.shape().y, side), ceil_div(sample.shape().x, side)});
  for (Index i = 0; i < sums.size(); ++i)
    picture.values.data()[i] =
        static_cast<float>(sums[i].count >= kFewestPhotonsShown ? sums[i].lifetime(irf) : kUnknown);
  std::vector<float> values(picture.values.data(), picture.values.data() + sums.size());
  picture.black = std::floor(10 * percentile(values, 0.02)) / 10;
  picture.white = std::max(std::ceil(10.0 * percentile(values, 0.98)) / 10, picture.black + 0.1);
  picture.unit = "ns";
  if (picture.width_um)
    picture.width_um =
        *sample.excerpt->raw()->metadata().dx * to_double(round_up(sample.shape().x, side));
  return html::figure(
      picture, fmt::format("Lifetimes in plane {}, in squares of {} px; black has under {} photons",
                           sample.planes[0] + 1, side, kFewestPhotonsShown));
}

std::string phasor(const ReportSample& sample, Index c) {
  constexpr Index kPatchesInPlot = 24;
  const auto [side, irf, patches] = Patches(sample, c, kPatchesInPlot);
  html::Plot plot{"Phasors of patches of the first plane, corrected for the IRF",
                  "g",
                  "s",
                  {{"patches", {}, true}, {"one exponential", {}}}};

  for (const PhotonSums& patch : patches) {
    if (patch.count >= kFewestPhotonsShown)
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
    body += lifetime_picture(sample, c) + phasor(sample, c) + decay(sample, c) + "<br>";
  return body;
}

}  // namespace

constexpr ReportSection kLifetimeSection{
    [](const ReportSample& sample) {
      return channels_shown(sample) *
             (3 * html::plot_bound(2) + html::figure_bound(kPatchesInPicture, kPatchesInPicture));
    },
    lifetime_text};

}  // namespace siffmount
