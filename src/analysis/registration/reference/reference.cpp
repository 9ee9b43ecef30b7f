#include "analysis/registration/reference/reference.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/reference/reference_rounds.hpp"
#include "analysis/registration/results.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {

Index SavedReference::size_for(const Estimation& estimation) {
  constexpr Index kMember = sizeof(Member) / sizeof(float);
  constexpr Index kFacts = sizeof(Facts) / sizeof(float);
  return 4 * estimation.tiles.spectrum_size() + ring_count(estimation.tiles) +
         kMember * estimation.sample.size() + kFacts;
}

SavedReference::SavedReference(const Estimation& estimation, Buffer<float> all)
    : values(std::move(all)),
      sum(values.as<Complex>().data(), estimation.tiles.spectrum_size()),
      ceilings(values.span().subspan(2 * sum.size(), sum.size())),
      shares(ceilings.end(), sum.size()),
      rings(shares.end(), ring_count(estimation.tiles)),
      members(reinterpret_cast<Member*>(rings.data() + rings.size()), estimation.sample.size()),
      facts(reinterpret_cast<Facts*>(members.data() + members.size())) {}

std::shared_ptr<const Reference> Reference::of(const Estimation& estimation, Index z) {
  const ResultKey key = kReferenceResult.key(estimation.key, z);
  const Index size = SavedReference::size_for(estimation);
  return estimation.runtime().cache().get(
      key.key().with("unpacked"), Keep::long_term, 8 * size, [&] {
        const PlaneTraits traits = PlaneTraits::of(estimation, z);
        return Reference(
            estimation, traits,
            {estimation, kept<float>(*estimation.stack, key, Length::exactly(size), [&] {
               return build_reference(estimation, traits, z).values;
             })});
      });
}

Reference::Reference(const Estimation& estimation, const PlaneTraits& traits, SavedReference saved)
    : runtime_(estimation.runtime()),
      tiles_(estimation.tiles),
      is_phase_(estimation.is_phase()),
      traits_(traits),
      saved_(std::move(saved)),
      used_(std::ranges::count(saved_.members, 1, &SavedReference::Member::is_used)),
      weights_(runtime_.memory().allocate<float>(tiles_.spectrum_size())),
      filter_(runtime_.memory().allocate<Complex>(tiles_.spectrum_size())) {
  for_each_frequency(tiles_, [&](Index i, double y, double x) {
    const Complex sum = saved_.sum[i];
    weights_[i] = weight(y, x) * saved_.shares[i];
    filter_[i] = std::conj(sum) * weights_[i] *
                 (is_phase_ ? whitening(sum.real(), sum.imag()) : 1 / static_cast<float>(used_));
  });
}

float Reference::weight(double along_y, double along_x) const {
  return saved_.rings[ring_of(tiles_, along_y, along_x)] *
         static_cast<float>(roll_off(along_y, along_x));
}

Buffer<Complex> spectrum_of_cleaned(Runtime& runtime, const TileShape& tiles,
                                    const Plane& cleaned) {
  const auto tile = runtime.memory().allocate<float>(tiles.size());
  tiles.make_tile(cleaned, tile.data());
  auto spectrum = runtime.memory().allocate<Complex>(tiles.spectrum_size());
  tiles.fft(runtime).forward(tile.data(), spectrum.data());
  return spectrum;
}

Reference::Spectrum Reference::spectrum_of(const Plane& binned) const {
  clean(tiles_, traits_.usual, binned);
  return capped(spectrum_of_cleaned(runtime_, tiles_, binned));
}

Reference::Spectrum Reference::capped(Buffer<Complex> values) const {
  const double energy = simd::cap_powers(values.as<float>().data(), saved_.ceilings.data(),
                                         weights_.data(), values.size());
  return {std::move(values), energy};
}

void Reference::filter_for(std::optional<Index> member, const Complex* spectrum,
                           Complex* out) const {
  if (!leaves_out(member)) {
    std::ranges::copy(filter_, out);
    return;
  }
  undo_lag(tiles_, spectrum, lag_of(*member), out);
  simd::conjugate_remainder(saved_.values.data(), weights_.data(),
                            1 / static_cast<float>(used_ - 1), weights_.size(),
                            reinterpret_cast<float*>(out));
  for (Index i = 0; is_phase_ && i < weights_.size(); ++i)
    out[i] *= weights_[i] * whitening(out[i].real(), out[i].imag());
}

Buffer<Complex> Reference::product_for(std::optional<Index> member,
                                       const Spectrum& spectrum) const {
  const Buffer<Complex>& own = spectrum.values;
  auto product = runtime_.memory().allocate<Complex>(own.size());
  if (leaves_out(member)) filter_for(member, own.data(), product.data());
  simd::multiply_complex(own.as<float>().data(),
                         (leaves_out(member) ? product : filter_).as<float>().data(), own.size(),
                         product.as<float>().data());
  for (Index i = 0; is_phase_ && i < own.size(); ++i)
    product[i] *= whitening(own[i].real(), own[i].imag());
  return product;
}

FrameMatch Reference::match(const Estimation& estimation, std::optional<Index> member,
                            const Spectrum& spectrum) const {
  const Plane window = estimation.window_of(product_for(member, spectrum).data());
  return {Peak::of(window), is_phase_ ? 1 : spectrum.energy, window};
}

}  // namespace siffmount
