#include "analysis/flim/fit.hpp"

#include <cminpack.h>

#include <numeric>

#include "analysis/flim/decay_curve.hpp"
#include "analysis/statistics.hpp"
#include "runtime/work_context.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr double kFewestPhotons = 100;
/// By the number of components, the photons below which lifetimes are not to be trusted.
constexpr std::array<double, 4> kPhotonsNeeded{0, 500, 5'000, 50'000};
/// The deviance by which a decay must beat a flat line.
constexpr double kLeastEvidence = 40;

/// Every value is allowed: the IRF's centre, the log of its width, the background, and the logs of
/// each component's lifetime and share. Times count laser periods, and shares all photons. Two more
/// at the end give a tail: the logits of its share, and of its length beside the shortest lifetime.
using Parameters = std::vector<double>;
constexpr std::size_t kShared = 3;

constexpr double kLongestTail = 0.95;

double logistic(double value) { return 1 / (1 + std::exp(-std::clamp(value, -20.0, 20.0))); }

/// The bins past the whole ones are only partly open, and their counts tell for how long.
double extra_bins_in(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram) {
  const auto sum = [](std::span<const std::uint64_t> part) {
    return static_cast<double>(std::reduce(part.begin(), part.end()));
  };
  const auto whole = histogram.first(std::min<std::size_t>(axis.period_bins, histogram.size()));
  const double beside = (sum(whole.first(1)) + sum(whole.last(1))) / 2;
  return std::min(sum(histogram.subspan(whole.size())) / std::max(beside, 1.0), 2.0);
}

class DecayProblem {
 public:
  DecayProblem(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram,
               const DecayForm& form)
      : axis_(axis),
        form_(form),
        extra_bins_(extra_bins_in(axis, histogram)),
        period_(to_double(axis.period_bins) * axis.bin_ns),
        counts_(whole_bins(axis, histogram)),
        photons_(std::reduce(counts_.begin(), counts_.end())) {}

  double photons() const { return photons_; }

  double deviance(const std::vector<double>& shares) const {
    double sum = 0;
    for (std::size_t bin = 0; bin < counts_.size(); ++bin)
      sum += std::pow(deviance_residual(counts_[bin], photons_ * shares[bin]), 2);
    return sum;
  }

  double deviance_of(const Parameters& parameters) const { return deviance(shares(parameters)); }
  double flat_deviance() const {
    return deviance(std::vector<double>(counts_.size(), 1 / to_double(axis_.period_bins)));
  }

  /// The pulse is where the counts rise most, and the mean delay after it gives a lifetime.
  std::vector<Parameters> starts(Index components) const {
    const Index bins = axis_.period_bins;
    const Index width = std::max<Index>(bins / 50, 1);
    Index rise = 0;
    double steepest = 0;
    for (Index bin = 0; bin < bins; ++bin) {
      double step = 0;
      for (Index i = 0; i < width; ++i)
        step += counts_[wrapped(bin + i, bins)] - counts_[wrapped(bin - 1 - i, bins)];
      if (step > steepest) std::tie(steepest, rise) = std::pair(step, bin);
    }
    double delay = 0;
    for (Index i = -width; i < bins - width; ++i)
      delay += to_double(i) * counts_[wrapped(rise + i, bins)] / photons_ / to_double(bins);
    // Times are shares of the period. All start with a pulse of a hundredth of it and a little
    // background, and differ in how the lifetimes lie around the mean delay.
    std::vector<Parameters> all;
    for (const auto& [scale, ratio] : {std::pair{1.0, 3.0}, {0.5, 6.0}, {0.3, 2.0}}) {
      Parameters start{to_double(rise) / to_double(bins), std::log(0.01), 0.1};
      for (Index i = 0; i < components; ++i) {
        start.push_back(std::log(std::max(delay, 0.005) * scale *
                                 std::pow(ratio, to_double(i) - to_double(components - 1) / 2)));
        start.push_back(std::log(1 / to_double(components)));
      }
      all.push_back(std::move(start));
    }
    return all;
  }

  /// Least squares on the deviance residuals is maximum likelihood. Returns the covariance.
  std::vector<double> minimize(Parameters& parameters) const {
    stop_if_abandoned();
    const int m = static_cast<int>(counts_.size());
    const int n = static_cast<int>(parameters.size());
    std::vector<double> residuals(2 * counts_.size());
    std::vector<double> jacobian(counts_.size() * parameters.size());
    std::array<std::vector<double>, 5> work;
    work.fill(std::vector<double>(n, 1));
    std::vector<int> pivots(n);
    int evaluations = 0;
    const auto evaluate = [](void* self, int rows, int size, const double* values, double* out,
                             int) {
      const auto& problem = *static_cast<const DecayProblem*>(self);
      const std::vector<double> expected = problem.shares({values, values + size});
      for (int bin = 0; bin < rows; ++bin)
        out[bin] = deviance_residual(problem.counts_[bin], problem.photons_ * expected[bin]);
      return 0;
    };
    constexpr double kTolerance = 1e-9;
    constexpr int kEvaluationsForAParameter = 150;
    constexpr double kModelPrecision = 1e-12;
    constexpr int kGivenScales = 2;
    constexpr double kFirstStep = 0.3;  // a longer one leaps over the pulse
    lmdif(evaluate, const_cast<DecayProblem*>(this), m, n, parameters.data(), residuals.data(),
          kTolerance, kTolerance, 0, kEvaluationsForAParameter * n, kModelPrecision, work[0].data(),
          kGivenScales, kFirstStep, 0, &evaluations, jacobian.data(), m, pivots.data(),
          work[1].data(), work[2].data(), work[3].data(), work[4].data(), residuals.data() + m);
    covar(n, jacobian.data(), m, pivots.data(), kModelPrecision, work[1].data());
    std::vector<double> covariance;
    for (Index i = 0; i < n; ++i)
      covariance.insert(covariance.end(), jacobian.begin() + i * m, jacobian.begin() + i * m + n);
    return covariance;
  }

  DecayModel model_of(const Parameters& parameters) const {
    DecayModel model;
    model.irf_center.value = period_ * parameters[0];
    model.extra_bins = extra_bins_;
    if (form_.measured.empty())
      model.irf_sigma.value = period_ * std::exp(std::clamp(parameters[1], -12.0, -1.5));
    const double signal = signal_in(parameters);
    for (std::size_t i = kShared; i < tail_start(); i += 2) {
      model.components.at(model.count++) = {
          {period_ * std::exp(std::clamp(parameters[i], -9.0, 2.0))},
          {share(parameters[i + 1]) / signal}};
    }
    model.background.value = std::pow(parameters[2], 2) / (signal + std::pow(parameters[2], 2));
    if (parameters.size() > tail_start()) {
      const auto shortest = std::ranges::min(std::span(model.components).first(model.count), {},
                                             [](const auto& each) { return each.tau.value; });
      model.tail_share.value = logistic(parameters[tail_start()]);
      model.tail_tau.value =
          kLongestTail * shortest.tau.value * logistic(parameters[tail_start() + 1]);
    }
    return model;
  }

 private:
  std::size_t tail_start() const { return kShared + 2 * form_.components; }
  static double share(double logarithm) { return std::exp(std::clamp(logarithm, -30.0, 3.0)); }
  double signal_in(const Parameters& parameters) const {
    double signal = 0;
    for (std::size_t i = kShared + 1; i < tail_start(); i += 2) signal += share(parameters[i]);
    return signal;
  }

  std::vector<double> shares(const Parameters& parameters) const {
    std::vector<double> curve = model_curve(axis_, model_of(parameters), form_.measured);
    const double total = signal_in(parameters) + std::pow(parameters[2], 2);
    for (double& value : curve) value *= total;
    return curve;
  }

  ArrivalAxis axis_;
  const DecayForm& form_;
  double extra_bins_;
  double period_;
  std::vector<double> counts_;
  double photons_;
};

std::vector<DecayModel::Estimate*> estimates_in(DecayModel& model) {
  std::vector<DecayModel::Estimate*> all{&model.irf_center, &model.irf_sigma, &model.background,
                                         &model.tail_share, &model.tail_tau};
  for (DecayModel::Component& component : std::span(model.components).first(model.count))
    all.insert(all.end(), {&component.tau, &component.fraction});
  return all;
}

/// Carries the parameters' covariance over to what is reported.
DecayModel with_errors(const DecayProblem& problem, const Parameters& best,
                       const std::vector<double>& covariance) {
  constexpr double kStep = 1e-6;
  DecayModel model = problem.model_of(best);
  const auto estimates = estimates_in(model);
  const std::size_t count = best.size();
  std::vector<DecayModel> nudged;
  for (std::size_t i = 0; i < count; ++i) {
    Parameters moved = best;
    moved[i] += kStep;
    nudged.push_back(problem.model_of(moved));
  }
  for (std::size_t which = 0; which < estimates.size(); ++which) {
    const auto slope = [&](std::size_t i) {
      return (estimates_in(nudged[i])[which]->value - estimates[which]->value) / kStep;
    };
    double variance = 0;
    for (std::size_t i = 0; i < count * count; ++i)
      variance += slope(i / count) * covariance[i] * slope(i % count);
    estimates[which]->error = std::isnan(variance) ? kUnknown : std::sqrt(std::max(variance, 0.0));
  }
  return model;
}

bool is_determined(const DecayModel& model) {
  return std::all_of(model.components.begin(), model.components.begin() + model.count,
                     [](const DecayModel::Component& component) {
                       return component.tau.error > 0 &&
                              component.tau.error < component.tau.value / 3 &&
                              component.fraction.error < component.fraction.value / 2;
                     });
}

double freedom(const ArrivalAxis& axis, Index components) {
  return to_double(std::max<Index>(axis.period_bins - 3 - 2 * components, 1));
}

struct Candidate {
  Parameters parameters;
  double deviance;
  DecayModel model{};
};

/// Has no model unless one of the starts gets below `bound`.
Candidate best_of(const DecayProblem& problem, std::vector<Parameters> starts, double bound) {
  Candidate best{{}, bound};
  for (Parameters& parameters : starts) {
    const std::vector<double> covariance = problem.minimize(parameters);
    const double deviance = problem.deviance_of(parameters);
    // A later start must do better than rounding, so that a tie has one winner everywhere.
    if (deviance < best.deviance - 1e-3)
      best = {parameters, deviance, with_errors(problem, parameters, covariance)};
  }
  std::ranges::stable_sort(std::span(best.model.components).first(best.model.count), {},
                           [](const auto& component) { return component.tau.value; });
  return best;
}

/// Whichever is chosen, the other's answer may be the true one, by as much as the data allows.
Candidate with_tail_if_needed(const DecayProblem& problem, Candidate plain) {
  // Chance gains this much from two more parameters less than once in a hundred times.
  constexpr double kEvidenceOfTail = 9;
  std::vector<Parameters> starts;
  for (const auto& [share, length] : {std::pair{-1.0, -0.7}, {0.5, -1.5}, {-2.0, 1.0}}) {
    starts.push_back(plain.parameters);
    starts.back().insert(starts.back().end(), {share, length});
  }
  Candidate tailed = best_of(problem, std::move(starts), plain.deviance);
  if (tailed.model.count == 0) return plain;
  const double gain = plain.deviance - tailed.deviance;
  const bool has_tail = gain > kEvidenceOfTail;
  const double doubt = logistic((has_tail ? -1 : 1) * (gain - kEvidenceOfTail / 2) / 2);
  Candidate& chosen = has_tail ? tailed : plain;
  const auto own = estimates_in(chosen.model);
  const auto other = estimates_in(has_tail ? plain.model : tailed.model);
  for (std::size_t i = 0; i < own.size(); ++i) {
    if (!std::isnan(other[i]->value))
      own[i]->error =
          std::sqrt(square(own[i]->error) + doubt * square(own[i]->value - other[i]->value));
  }
  return chosen;
}

/// Beyond what chance and a counter's slightly uneven bins can do.
bool is_poor(double reduced_deviance, double freedom) {
  return reduced_deviance > 1.1 + 5 * std::sqrt(2 / freedom);
}

}  // namespace

double deviance_residual(double observed, double expected) {
  expected = std::max(expected, 1e-12);
  const double deviance =
      2 * (expected - observed + (observed > 0 ? observed * std::log(observed / expected) : 0));
  return std::copysign(std::sqrt(std::max(deviance, 0.0)), observed - expected);
}

std::vector<double> whole_bins(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram) {
  std::vector<double> counts(axis.period_bins);
  std::ranges::transform(histogram.first(std::min(counts.size(), histogram.size())), counts.begin(),
                         [](std::uint64_t count) { return static_cast<double>(count); });
  return counts;
}

DecayFit fit_decay(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram,
                   const DecayForm& form) {
  const Index components = form.components;
  const DecayProblem problem(axis, histogram, form);
  DecayFit fit;
  fit.photons = static_cast<Index>(std::reduce(histogram.begin(), histogram.end()));
  if (problem.photons() < kFewestPhotons) return fit;

  Candidate best = best_of(problem,
                           axis.period_bins > 3 + 2 * components ? problem.starts(components)
                                                                 : std::vector<Parameters>(),
                           problem.flat_deviance() - kLeastEvidence);
  if (best.model.count == 0) {
    fit.status = DecayFit::Status::no_decay;
    return fit;
  }
  const bool has_enough = problem.photons() >= kPhotonsNeeded.at(components);
  if (form.may_have_tail && form.measured.empty() && has_enough &&
      axis.period_bins > 5 + 2 * components)
    best = with_tail_if_needed(problem, std::move(best));
  fit.model = best.model;
  const double period = (to_double(axis.period_bins) + fit.model.extra_bins) * axis.bin_ns;
  // A pulse in the last fiftieth of the period is given as just before its start.
  fit.model.irf_center.value -= period * std::floor(fit.model.irf_center.value / period + 0.02);
  fit.reduced_deviance = best.deviance / freedom(axis, components);
  const bool is_determined_by_counts = is_determined(fit.model);
  if (is_poor(fit.reduced_deviance, freedom(axis, components))) {
    fit.status = DecayFit::Status::poor_fit;
    for (DecayModel::Estimate* estimate : estimates_in(fit.model))
      estimate->error *= std::sqrt(fit.reduced_deviance);
  } else if (has_enough) {
    fit.status = is_determined_by_counts ? DecayFit::Status::ok : DecayFit::Status::undetermined;
  }
  return fit;
}

DecayFit assess_decay(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram,
                      const DecayModel& model) {
  const DecayForm form{model.count};
  const DecayProblem problem(axis, histogram, form);
  const double reduced =
      problem.deviance(model_curve(axis, model, {})) / freedom(axis, model.count);
  return {is_poor(reduced, freedom(axis, model.count)) ? DecayFit::Status::poor_fit
                                                       : DecayFit::Status::ok,
          model, static_cast<Index>(std::reduce(histogram.begin(), histogram.end())), reduced};
}

}  // namespace siffmount
