#include "analysis/registration/reference/sample_spectra.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/matching/spectral_lines.hpp"
#include "analysis/summing.hpp"
#include "runtime/cache.hpp"

namespace siffmount {

SampleSpectra::SampleSpectra(const Estimation& estimation, const PlaneTraits& traits, Index z,
                             const SavedReference& saved)
    : estimation_(estimation), usual_(traits.usual), z_(z), saved_(saved) {
  const std::vector<Index> members = estimation.wanted_members();
  const Index size = estimation.tiles.spectrum_size();
  const float share = 1 / static_cast<float>(members.size());
  const Buffer<float> means =
      summed(estimation.runtime(), std::ssize(members), size + 1, [&](Index item, float* sums) {
        const auto own = cleaned(members[item]);
        simd::add_powers(own->values.as<float>().data(), share, size, sums);
        if (own->has_flash) sums[size] += share;
      });
  saved.facts->flashes = means[size];
  saved.facts->has_ripple =
      find_spectral_lines(estimation.runtime(), estimation.tiles, means.span().first(size),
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

std::shared_ptr<const SampleSpectra::Cleaned> SampleSpectra::cleaned(Index member) const {
  Runtime& runtime = estimation_.runtime();
  const TileShape& tiles = estimation_.tiles;
  return runtime.cache().get(
      key_of("cleaned", member), Keep::long_term, 8 * tiles.spectrum_size(), [&] {
        const Plane binned = estimation_.binned_member(member, z_);
        const bool has_flash = clean(tiles, usual_, binned);
        return Cleaned{spectrum_of_cleaned(runtime, tiles, binned), has_flash};
      });
}

Buffer<Complex> SampleSpectra::of(Index member) const {
  Cache& cache = estimation_.runtime().cache();
  const Index size = estimation_.tiles.spectrum_size();
  return *cache.get(key_of("capped", member), Keep::long_term, 8 * size, [&] {
    Buffer<Complex> values = cleaned(member)->values;
    cache.erase(key_of("cleaned", member));
    simd::cap_powers(values.as<float>().data(), saved_.ceilings.data(), saved_.shares.data(), size);
    return values;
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
