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
  const DecayFit fit = fit_decay(kAxis, drawn_histogram(200'000, 2), 1);
  EXPECT_EQ(fit.status, DecayFit::Status::ok);
  EXPECT_NEAR(fit.model.components[0].tau.value, 2, 0.02);
  EXPECT_NEAR(fit.model.irf_center.value, 1.5, 0.005);
  EXPECT_NEAR(fit.reduced_deviance, 1, 0.2);
}

TEST(DecayFit, SaysWhyItCannotBeTrusted) {
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(50, 2), 1).status, DecayFit::Status::too_few_photons);
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(2000, 2), 2).status,
            DecayFit::Status::too_few_photons);
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(200'000, 0), 2).status, DecayFit::Status::no_decay);
  EXPECT_EQ(fit_decay(kAxis, drawn_histogram(200'000, 2), 3).status,
            DecayFit::Status::undetermined);
}

TEST(Phasor, OneExponentialLiesWhereTheoryPutsIt) {
  const std::vector<std::uint64_t> counts = drawn_histogram(200'000, 1);
  const PhotonAdder adder(kAxis);
  PhotonSums sums;
  for (std::uint32_t bin = 0; bin < counts.size(); ++bin) {
    for (std::uint64_t i = 0; i < counts[bin]; ++i) adder.add(sums, bin);
  }
  const double omega_tau = 2 * std::numbers::pi / 12.58;
  EXPECT_NEAR(sums.phasor(kAxis, {1.5, 0.1}).real(), 1 / (1 + omega_tau * omega_tau), 0.005);
  EXPECT_NEAR(sums.phasor(kAxis, {1.5, 0.1}).imag(), omega_tau / (1 + omega_tau * omega_tau),
              0.005);
  EXPECT_NEAR(sums.lifetime(kAxis, {1.5, 0.1}), 1, 0.01);
}

}  // namespace
}  // namespace siffmount
