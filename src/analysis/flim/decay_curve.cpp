#include "analysis/flim/decay_curve.hpp"

#include <cmath>
#include <numbers>

#include "stack/frames.hpp"

namespace siffmount {
namespace {

double normal_below(double deviations) {
  return 0.5 * std::erfc(-deviations / std::numbers::sqrt2);
}

/// The share of photons that have been excited by time `t` after the pulse, and not yet emitted.
double still_excited(double t, double tau, double sigma) {
  const double deviations = t / sigma - sigma / tau;
  if (deviations > -20)
    return std::exp(sigma * sigma / (2 * tau * tau) - t / tau) * normal_below(deviations);
  // The two factors would overflow and underflow; this is their product's limit.
  return std::exp(-t * t / (2 * sigma * sigma)) / (-deviations * std::sqrt(2 * std::numbers::pi));
}

}  // namespace

std::vector<double> component_curve(const ArrivalAxis& axis, double tau, double irf_center,
                                    double irf_sigma) {
  const double period = to_double(axis.period_bins) * axis.bin_ns;
  const double center = irf_center - period * std::floor(irf_center / period);
  const double sigma = std::max(irf_sigma, axis.bin_ns * 1e-3);
  // What has arrived by `t`, less a constant, from the next pulse, this one and the last; the
  // pulses before those are pure exponentials, and sum as a geometric series.
  const auto arrived = [&](double t) {
    double sum = -still_excited(t + 2 * period, tau, sigma) / -std::expm1(-period / tau);
    for (const double since : {t - period, t, t + period})
      sum += normal_below(since / sigma) - still_excited(since, tau, sigma);
    return sum;
  };
  std::vector<double> shares(axis.period_bins);
  double before = arrived(-axis.bin_ns / 2 - center);
  for (Index bin = 0; bin < axis.period_bins; ++bin) {
    const double after = arrived((to_double(bin) + 0.5) * axis.bin_ns - center);
    shares[bin] = std::max(after - before, 0.0);
    before = after;
  }
  return shares;
}

std::vector<double> model_curve(const ArrivalAxis& axis, const DecayModel& model) {
  std::vector<double> shares(axis.period_bins,
                             model.background.value / to_double(axis.period_bins));
  for (const DecayModel::Component& component : std::span(model.components).first(model.count)) {
    const std::vector<double> own =
        component_curve(axis, component.tau.value, model.irf_center.value, model.irf_sigma.value);
    for (Index bin = 0; bin < axis.period_bins; ++bin)
      shares[bin] += (1 - model.background.value) * component.fraction.value * own[bin];
  }
  return shares;
}

}  // namespace siffmount
