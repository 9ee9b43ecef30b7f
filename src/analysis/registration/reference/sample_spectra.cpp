#include "analysis/registration/reference/sample_spectra.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/matching/spectral_lines.hpp"
#include "analysis/summing.hpp"
#include "runtime/cache.hpp"

namespace siffmount {

SampleSpectra::SampleSpectra(const Estimation& estimation, const PlaneTraits& traits, Index z)
    : estimation_(estimation), usual_(traits.usual), z_(z) {}

void SampleSpectra::survey(const SavedReference& saved) {
  saved_ = saved;
  const std::vector<Index> members = estimation_.wanted_members();
  const Index size = estimation_.tiles.spectrum_size();
  const float share = 1 / static_cast<float>(members.size());
  const Buffer<float> means =
      summed(estimation_.runtime(), std::ssize(members), size + 1, [&](Index item, float* sums) {
        const auto own = cleaned(members[item]);
        simd::add_powers(own->values.as<float>().data(), share, size, sums);
        if (own->has_flash) sums[size] += share;
      });
  saved.facts->flashes = means[size];
  saved.facts->has_ripple =
      find_spectral_lines(estimation_.runtime(), estimation_.tiles, means.span().first(size),
                          saved.ceilings, saved.shares)
          ? 1
          : 0;
}

SampleSpectra::~SampleSpectra() {
  for (Index member = 0; member < estimation_.sample.size(); ++member) {
    for (const char* stage : {"cleaned", "capped"})
      estimation_.runtime().cache().erase(key_of(stage, member));
  }
}

Key SampleSpectra::key_of(std::string_view stage, Index member) const {
  return estimation_.key.with("sample spectrum", stage, z_, member);
}

SampleSpectra::Cleaned SampleSpectra::transform(Index member) const {
  const Plane binned = estimation_.binned_member(member, z_);
  const bool has_flash = clean(estimation_.tiles, usual_, binned);
  return {spectrum_of_cleaned(estimation_.runtime(), estimation_.tiles, binned), has_flash};
}

std::shared_ptr<const SampleSpectra::Cleaned> SampleSpectra::cleaned(Index member) const {
  return estimation_.runtime().cache().get(key_of("cleaned", member), Keep::long_term,
                                           8 * estimation_.tiles.spectrum_size(),
                                           [&] { return transform(member); });
}

Buffer<Complex> SampleSpectra::of(Index member) const {
  Cache& cache = estimation_.runtime().cache();
  const Index size = estimation_.tiles.spectrum_size();
  return *cache.get(key_of("capped", member), Keep::long_term, 8 * size, [&] {
    Buffer<Complex> values = cleaned(member)->values;
    cache.erase(key_of("cleaned", member));
    simd::cap_powers(values.as<float>().data(), ceilings().data(), saved_.value().shares.data(),
                     size);
    return values;
  });
}

Reference::Spectrum SampleSpectra::weighed_by(const Reference& reference, Index member) const {
  const Buffer<Complex> values = of(member);
  return {values, simd::weighted_power(values.as<float>().data(), reference.weights().data(),
                                       values.size())};
}

void SampleSpectra::match(const Reference& reference, std::span<const Index> members,
                          const MatchUser& use) const {
  estimation_.runtime().workers().parallel_for(std::ssize(members), [&](Index i) {
    use(i, reference.match(estimation_, members[i], weighed_by(reference, members[i])));
  });
}

Buffer<Complex> SampleSpectra::aligned_sum(std::span<const Index> members,
                                           std::span<const Offset> lags) const {
  Runtime& runtime = estimation_.runtime();
  const Index size = estimation_.tiles.spectrum_size();
  return summed(runtime, std::ssize(members), 2 * size,
                [&](Index item, float* sums) {
                  const auto moved = runtime.memory().allocate<Complex>(size);
                  undo_lag(estimation_.tiles, of(members[item]).data(), lags[members[item]],
                           moved.data());
                  simd::add_scaled(moved.as<float>().data(), 1, 2 * size, sums);
                })
      .as<Complex>();
}

}  // namespace siffmount
