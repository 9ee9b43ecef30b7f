#include "analysis/flim/irf.hpp"

#include <numbers>

#include "analysis/statistics.hpp"
#include "siffmount/border.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// A delay is a polynomial in the time since just before the pulse.
constexpr std::size_t kTerms = 6;
using Terms = std::array<double, kTerms>;
constexpr double kLargestCode = 65535;

/// Linear least squares, by Gauss's elimination; the matrix is positive definite.
class TermFit {
 public:
  void add(const Terms& row, double value, double weight) {
    for (std::size_t i = 0; i < kTerms; ++i) {
      for (std::size_t j = 0; j < kTerms; ++j) matrix_[i][j] += weight * row[i] * row[j];
      values_[i] += weight * row[i] * value;
    }
    for (std::size_t i = 0; i < kTerms; ++i) matrix_[i][i] *= 1 + 1e-15;
  }

  Terms solve() {
    for (std::size_t i = 0; i < kTerms; ++i) {
      for (std::size_t other = 0; other < kTerms; ++other) {
        const double factor = other == i ? 0 : matrix_[other][i] / (matrix_[i][i] + 1e-30);
        for (std::size_t j = 0; j < kTerms; ++j) matrix_[other][j] -= factor * matrix_[i][j];
        values_[other] -= factor * values_[i];
      }
    }
    for (std::size_t i = 0; i < kTerms; ++i) values_[i] /= matrix_[i][i] + 1e-30;
    return values_;
  }

 private:
  std::array<Terms, kTerms> matrix_{};
  Terms values_{};
};

/// Time starts where the fewest photons come, which is just before the pulse.
std::vector<Terms> terms_of_bins(const ArrivalAxis& axis, DecayModel model,
                                 const Response& measured) {
  const Index bins = axis.period_bins;
  model.background.value = 0;
  const std::vector<double> slow =
      component_curve(axis, model, measured, to_double(bins) * axis.bin_ns / 4);
  const Index start = std::ranges::min_element(slow) - slow.begin();
  std::vector<Terms> terms(bins);
  for (Index bin = 0; bin < bins; ++bin) {
    // Chebyshev's polynomials keep the equations well apart.
    const double time = 2 * to_double(wrapped(bin - start, bins)) / to_double(bins) - 1;
    for (std::size_t i = 0; i < kTerms; ++i)
      terms[bin][i] = std::cos(static_cast<double>(i) * std::acos(time));
  }
  return terms;
}

std::vector<double> delays_of_bins(const ArrivalAxis& axis, const DecayModel& model,
                                   const Response& measured) {
  // Lifetimes from a hundredth to a third of the period are served, and the fitted ones best.
  constexpr int kLifetimes = 16;
  constexpr double kShortest = 0.01;
  constexpr double kLongest = 1.0 / 3;
  constexpr double kWeightOfFitted = 30;
  // A bias of 1% weighs as much as the noise of this many photons.
  constexpr double kPhotons = 30'000;
  const std::vector<Terms> terms = terms_of_bins(axis, model, measured);
  const double period = to_double(axis.period_bins) * axis.bin_ns;
  std::vector<std::pair<double, double>> wanted;
  wanted.reserve(kLifetimes + model.count);
  for (int i = 0; i < kLifetimes; ++i)
    wanted.emplace_back(period * kShortest * std::pow(kLongest / kShortest, i / (kLifetimes - 1.0)),
                        1);
  for (const auto& [tau, fraction] : std::span(model.components).first(model.count)) {
    if (tau.value < period / 2) wanted.emplace_back(tau.value, kWeightOfFitted * fraction.value);
  }
  TermFit fit;
  for (const auto& [tau, weight] : wanted) {
    const std::vector<double> curve = component_curve(axis, model, measured, tau);
    const double relative = weight / square(std::max(tau, period / 30));
    Terms means{};
    for (std::size_t bin = 0; bin < terms.size(); ++bin) {
      const double share =
          std::lerp(curve[bin], 1 / to_double(axis.period_bins), model.background.value);
      for (std::size_t i = 0; i < kTerms; ++i) means[i] += share * terms[bin][i];
      fit.add(terms[bin], tau, relative * share / kPhotons);
    }
    fit.add(means, tau, relative);
  }
  const Terms factors = fit.solve();
  std::vector<double> delays;
  delays.reserve(axis.bins());
  for (const Terms& own : terms)
    delays.push_back(std::inner_product(own.begin(), own.end(), factors.begin(), 0.0));
  // Photons just past the period's whole bins come when the next one starts.
  delays.resize(axis.bins(), delays.front());
  return delays;
}

double frequency_of_laser(const ArrivalAxis& axis) {
  return 2 * std::numbers::pi / (to_double(axis.period_bins) * axis.bin_ns);
}

}  // namespace

Irf Irf::plain(const ArrivalAxis& axis, double center, double sigma) {
  const double omega = frequency_of_laser(axis);
  const double size = std::exp(-square(omega * sigma) / 2);
  return {center,
          {size * std::cos(omega * center), size * std::sin(omega * center)},
          nullptr,
          axis.bin_ns,
          center};
}

Irf Irf::corrected(const ArrivalAxis& axis, const DecayModel& model, const Response& measured) {
  Irf irf = plain(axis, model.irf_center.value, measured.empty() ? model.irf_sigma.value : 0);
  const double omega = frequency_of_laser(axis);
  if (model.tail_share.value > 0)
    irf.phasor *= 1 - model.tail_share.value +
                  model.tail_share.value / std::complex(1.0, -omega * model.tail_tau.value);
  if (!measured.empty()) {
    std::complex<double> own;
    for (Index bin = 0; bin < std::ssize(measured); ++bin)
      own += measured[bin] *
             std::polar(1.0, omega * (to_double(bin) * axis.bin_ns - peak_time(axis, measured)));
    irf.phasor *= own;
  }
  const std::vector<double> delays = delays_of_bins(axis, model, measured);
  const auto [least, greatest] = std::ranges::minmax(delays);
  irf.delay_zero = -least;
  irf.delay_step = (greatest - least) / kLargestCode;
  auto codes = std::make_shared<std::vector<std::uint32_t>>();
  for (const double delay : delays)
    codes->push_back(irf.delay_step > 0
                         ? static_cast<std::uint32_t>(std::lround((delay - least) / irf.delay_step))
                         : 0);
  irf.delays = std::move(codes);
  return irf;
}

}  // namespace siffmount
