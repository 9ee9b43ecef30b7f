#include "analysis/registration/reference/seeding.hpp"

#include "analysis/registration/matching/search.hpp"
#include "runtime/workers.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr double kPlainMatch = 0.35;
constexpr Index kRuns = 16;
/// Where in the sample a seed is looked for. The first may be a frame of darkness.
constexpr std::array kSeedPlaces{0.5, 0.2, 0.8};

class Seeding {
 public:
  Seeding(const Estimation& estimation, const SampleSpectra& spectra, const Reference& unaligned,
          Index run_length)
      : estimation_(estimation),
        spectra_(spectra),
        unaligned_(unaligned),
        members_(estimation.wanted_members()),
        run_length_(run_length),
        runs_(ceil_div(std::ssize(members_), run_length)) {}

  /// False if no seed has a following.
  bool align(std::vector<Offset>& lags) const {
    for (const double place : kSeedPlaces) {
      const Reference::Spectrum seed = run(static_cast<Index>(place * to_double(runs_)));
      for (Index i = 0; i < seed.values.size(); ++i)
        seed.values[i] = std::conj(seed.values[i]) * unaligned_.weights()[i];
      const Index trials = std::min(kRuns, runs_);
      const auto tried = lags_from(seed, IndexList::sample(trials, runs_));
      if (4 * (trials - std::ranges::count(tried, false, &std::optional<Offset>::has_value)) <=
          trials)
        continue;
      const auto found = runs_ == trials ? tried : lags_from(seed, IndexList::range(0, runs_));
      for (Index i = 0; i < std::ssize(members_); ++i)
        lags[members_[i]] = found[i / run_length_].value_or(Offset{});
      return true;
    }
    return false;
  }

 private:
  Reference::Spectrum run(Index number) const {
    const Index size = estimation_.tiles.spectrum_size();
    const auto sum = estimation_.runtime().memory().zeros<Complex>(size);
    for (Index i = number * run_length_;
         i < std::min((number + 1) * run_length_, std::ssize(members_)); ++i)
      simd::add_scaled(spectra_.of(members_[i]).as<float>().data(),
                       1 / static_cast<float>(run_length_), 2 * size, sum.as<float>().data());
    return unaligned_.capped(sum);
  }

  std::vector<std::optional<Offset>> lags_from(const Reference::Spectrum& seed,
                                               const IndexList& runs) const {
    std::vector<std::optional<Offset>> lags(runs.size());
    // A spectrum holds half of the frequencies, and so half of the energy.
    const double perfect = 2 * std::sqrt(seed.energy);
    estimation_.runtime().workers().parallel_for(runs.size(), [&](Index i) {
      const auto [product, energy] = run(runs[i]);
      float* const values = product.as<float>().data();
      simd::multiply_complex(values, seed.values.as<float>().data(), product.size(), values);
      Match match = Match::of(Peak::of(estimation_.window_of(product.data())), energy);
      // Far away, one patch of activity would be taken for another.
      if (match.likeness(perfect) < kPlainMatch && !unaligned_.traits().is_uneven())
        match.look_again(estimation_, unaligned_.traits(), product.data());
      if (match.likeness(perfect) > kPlainMatch && !match.is_ambiguous) lags[i] = match.peak.lag;
    });
    return lags;
  }

  const Estimation& estimation_;
  const SampleSpectra& spectra_;
  const Reference& unaligned_;
  std::vector<Index> members_;
  Index run_length_, runs_;
};

}  // namespace

std::vector<Offset> starting_lags(const Estimation& estimation, const SampleSpectra& spectra,
                                  const Reference& unaligned) {
  std::vector<Offset> lags(estimation.sample.size());
  const Index run_length = estimation.sample.size() / kRuns;
  if (!Seeding(estimation, spectra, unaligned, 1).align(lags) && run_length > 1)
    Seeding(estimation, spectra, unaligned, run_length).align(lags);
  return lags;
}

}  // namespace siffmount
