#include "analysis/flim/decay_curve.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "siffmount/border.hpp"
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

std::vector<double> behind_gaussian(const ArrivalAxis& axis, const DecayModel& model, double tau) {
  const double period = (to_double(axis.period_bins) + model.extra_bins) * axis.bin_ns;
  const double center =
      model.irf_center.value - period * std::floor(model.irf_center.value / period);
  const double sigma = std::max(model.irf_sigma.value, axis.bin_ns * 1e-3);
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

/// The response is moved to the model's centre, and is taken as straight between its bins.
std::vector<double> behind_measured(const ArrivalAxis& axis, const DecayModel& model,
                                    const Response& measured, double tau) {
  const Index bins = axis.period_bins;
  const double steps = tau / axis.bin_ns;
  const double kept = std::exp(-1 / steps);
  const double of_now = 1 + steps * std::expm1(-1 / steps);
  const double of_before = 1 - kept - of_now;
  std::vector<double> decay(bins);
  double level = 0;
  for (Index bin = 0; bin < bins; ++bin)
    decay[bin] = level =
        kept * level + of_now * measured[bin] + of_before * measured[wrapped(bin - 1, bins)];
  // What all earlier pulses have left.
  level /= -std::expm1(-to_double(bins) / steps);
  for (double& share : decay) share += level *= kept;
  const double back = (peak_time(axis, measured) - model.irf_center.value) / axis.bin_ns;
  const auto whole = static_cast<Index>(std::floor(back));
  const double u = back - std::floor(back);
  std::vector<double> shares(bins);
  for (Index bin = 0; bin < bins; ++bin) {
    const auto at = [&](Index step) { return decay[wrapped(bin + whole + step, bins)]; };
    // Catmull-Rom, whose slope has no steps for the fit to stumble on.
    shares[bin] = std::max(at(0) + u / 2 *
                                       (at(1) - at(-1) +
                                        u * (2 * at(-1) - 5 * at(0) + 4 * at(1) - at(2) +
                                             u * (3 * (at(0) - at(1)) + at(2) - at(-1)))),
                           0.0);
  }
  return shares;
}

/// One exponential after another is a difference of the two.
void add_tail(const DecayModel& model, double tau, const std::vector<double>& tail,
              std::vector<double>& shares) {
  const double gap = tau - model.tail_tau.value;
  const double weight = model.tail_share.value * model.tail_tau.value / gap;
  for (std::size_t bin = 0; bin < shares.size(); ++bin)
    shares[bin] = std::max(shares[bin] + weight * (shares[bin] - tail[bin]), 0.0);
}

}  // namespace

double peak_time(const ArrivalAxis& axis, const Response& measured) {
  return to_double(std::ranges::max_element(measured) - measured.begin()) * axis.bin_ns;
}

std::vector<double> component_curve(const ArrivalAxis& axis, const DecayModel& model,
                                    const Response& measured, double tau) {
  const bool has_tail = model.tail_share.value > 0;
  if (has_tail && std::abs(tau - model.tail_tau.value) < 1e-4 * tau) tau *= 1.001;
  std::vector<double> shares = measured.empty() ? behind_gaussian(axis, model, tau)
                                                : behind_measured(axis, model, measured, tau);
  if (has_tail) add_tail(model, tau, behind_gaussian(axis, model, model.tail_tau.value), shares);
  return shares;
}

std::vector<double> model_curve(const ArrivalAxis& axis, const DecayModel& model,
                                const Response& measured) {
  std::vector<double> shares(
      axis.period_bins, model.background.value / (to_double(axis.period_bins) + model.extra_bins));
  for (const DecayModel::Component& component : std::span(model.components).first(model.count)) {
    const std::vector<double> own = component_curve(axis, model, measured, component.tau.value);
    for (Index bin = 0; bin < axis.period_bins; ++bin)
      shares[bin] += (1 - model.background.value) * component.fraction.value * own[bin];
  }
  const double total = std::reduce(shares.begin(), shares.end());
  for (double& share : shares) share /= total;
  return shares;
}

}  // namespace siffmount
