#include <gtest/gtest.h>

#include <random>

#include "analysis/flim/fit.hpp"
#include "analysis/flim/lifetime.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr ArrivalAxis kAxis{629, 0.02};

/// Drawn photon by photon, so that it shares nothing with the model's curve. A lifetime of 0 gives
/// no decay at all.
std::vector<std::uint64_t> drawn_histogram(Index photons, double tau) {
  std::mt19937 random(1);
  std::vector<std::uint64_t> counts(kAxis.bins());
  for (Index i = 0; i < photons; ++i) {
    const double time = tau == 0 ? std::uniform_real_distribution<double>(0, 12.58)(random)
                                 : std::normal_distribution<double>(1.5, 0.1)(random) +
                                       std::exponential_distribution<double>(1 / tau)(random);
    ++counts[wrapped(round_to_index(time / kAxis.bin_ns), kAxis.period_bins)];
  }
  return counts;
}

TEST(DecayFit, FindsOneLifetimeAndThePulse) {
  const DecayFit fit = fit_decay(kAxis, drawn_histogram(200'000, 2), {1});
  EXPECT_EQ(fit.status, DecayFit::Status::ok);
  EXPECT_NEAR(fit.model.components[0].tau.value, 2, 0.02);
  EXPECT_NEAR(fit.model.irf_center.value, 1.5, 0.005);
  EXPECT_NEAR(fit.reduced_deviance, 1, 0.2);
}

TEST(DecayFit, SaysWhyItCannotBeTrusted) {
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(50, 2), {1}).status,
            DecayFit::Status::too_few_photons);
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(2000, 2), {2}).status,
            DecayFit::Status::too_few_photons);
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(200'000, 0), {2}).status, DecayFit::Status::no_decay);
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(200'000, 2), {3}).status,
            DecayFit::Status::undetermined);
}

/// Counts about the means that fine steps in time give, which share no formula with the model's.
std::vector<std::uint64_t> two_lifetimes(std::mt19937& random, double photons, double tail_share) {
  constexpr Index kSteps = 20;
  constexpr Index kSize = kSteps * kAxis.period_bins;
  constexpr double kStep = kAxis.bin_ns / kSteps;
  const auto delayed = [](const std::vector<double>& light, double tau) {
    std::vector<double> later(kSize);
    double level = 0;
    for (Index i = 0; i < 8 * kSize; ++i) {
      const double before = level;
      level = std::lerp(light[i % kSize], level, std::exp(-kStep / tau));
      later[i % kSize] = (before + level) / 2;
    }
    return later;
  };
  std::vector<double> pulse(kSize);
  for (Index i = 0; i < kSize; ++i)
    pulse[i] = std::exp(-std::pow(static_cast<double>(i) * kStep - 1.5, 2) / 0.02) * kStep /
               (0.1 * std::sqrt(2 * std::numbers::pi));
  std::ranges::transform(
      pulse, delayed(pulse, 0.25), pulse.begin(),
      [&](double prompt, double late) { return std::lerp(prompt, late, tail_share); });
  const std::vector<double> fast = delayed(pulse, 0.6);
  const std::vector<double> slow = delayed(pulse, 2.5);
  std::vector<std::uint64_t> counts(kAxis.bins());
  for (Index bin = 0; bin < kAxis.period_bins; ++bin) {
    double share = 0;
    for (Index i = bin * kSteps; i < (bin + 1) * kSteps; ++i)
      share += 0.4 * fast[i] + 0.6 * slow[i];
    counts[bin] = std::poisson_distribution<std::uint64_t>(photons * share)(random);
  }
  return counts;
}

TEST(DecayFit, ErrorsAreHonestWithAndWithoutATail) {
  constexpr int kFits = 25;
  for (const double tail : {0.0, 0.3}) {
    std::mt19937 random(2);
    int covered = 0;
    for (int i = 0; i < kFits; ++i) {
      const DecayModel model = fit_decay(kAxis, two_lifetimes(random, 1e6, tail), {2}).model;
      for (const auto& [tau, truth] :
           {std::pair{model.components[0].tau, 0.6}, {model.components[1].tau, 2.5}})
        covered += std::abs(tau.value - truth) < 2 * tau.error ? 1 : 0;
      EXPECT_NEAR(model.components[0].tau.value, 0.6, 0.06);
    }
    EXPECT_GE(covered, 0.88 * 2 * kFits) << "with a tail of " << tail;
  }
}

TEST(Phasor, OneExponentialLiesWhereTheoryPutsIt) {
  const std::vector<std::uint64_t> counts = drawn_histogram(200'000, 1);
  const Irf irf = Irf::plain(kAxis, 1.5, 0.1);
  const PhotonAdder adder(kAxis, irf);
  PhotonSums sums;
  for (std::uint32_t bin = 0; bin < counts.size(); ++bin) {
    for (std::uint64_t i = 0; i < counts[bin]; ++i) adder.add(sums, bin);
  }
  const double omega_tau = 2 * std::numbers::pi / 12.58;
  EXPECT_NEAR(sums.phasor(irf).real(), 1 / (1 + omega_tau * omega_tau), 0.005);
  EXPECT_NEAR(sums.phasor(irf).imag(), omega_tau / (1 + omega_tau * omega_tau), 0.005);
  EXPECT_NEAR(sums.lifetime(irf), 1, 0.01);
}

}  // namespace
}  // namespace siffmount
