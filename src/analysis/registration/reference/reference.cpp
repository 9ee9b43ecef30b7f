#include "analysis/registration/reference/reference.hpp"

#include "analysis/registration/engine/pointwise.hpp"
#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/reference/reference_rounds.hpp"
#include "analysis/registration/results.hpp"
#include "stack/kept.hpp"

namespace siffmount {

Index Reference::saved_size(const Estimation& estimation) {
  return 2 * estimation.tiles.spectrum_size() + ring_count(estimation.tiles) +
         2 * estimation.sample.size() + 1;
}

std::shared_ptr<const Reference> Reference::of(const Estimation& estimation, Index z) {
  Runtime& runtime = estimation.runtime();
  const ResultKey key = kReferenceResult.key(estimation.key, z);
  const Index bytes = 4 * saved_size(estimation);
  return runtime.cache().get(key.key().with("unpacked"), Keep::long_term, 3 * bytes, [&] {
    return Reference(estimation,
                     kept<float>(*estimation.stack, key, Length::exactly(saved_size(estimation)),
                                 [&] { return build_reference(estimation, z); }));
  });
}

Reference::Reference(const Estimation& estimation, Buffer<float> saved)
    : tiles_(estimation.tiles),
      is_phase_(estimation.is_phase()),
      members_(estimation.sample.size()),
      saved_(std::move(saved)),
      sum_(saved_.as<Complex>().span().first(tiles_.spectrum_size())),
      rings_(saved_.span().subspan(2 * sum_.size(), ring_count(tiles_))),
      lags_(rings_.end(), 2 * members_),
      expected_peak_(saved_[saved_.size() - 1]),
      weights_(estimation.runtime().memory().allocate<float>(std::ssize(sum_))),
      filter_(estimation.runtime().memory().allocate<Complex>(std::ssize(sum_))) {
  for_each_frequency(tiles_, [&](Index i, double y, double x) {
    weights_[i] = weight(y, x);
    filter_[i] =
        std::conj(sum_[i]) * weights_[i] *
        (is_phase_ ? whitening(sum_[i].real(), sum_[i].imag()) : 1 / static_cast<float>(members_));
  });
}

float Reference::weight(double along_y, double along_x) const {
  return rings_[ring_of(tiles_, along_y, along_x)] * static_cast<float>(roll_off(along_y, along_x));
}

void Reference::filter_without(Index member, const Complex* spectrum, Complex* out) const {
  undo_lag(tiles_, spectrum, lag_of(member), out);
  const float share = members_ > 1 ? 1 / static_cast<float>(members_ - 1) : 0;
  auto* values = reinterpret_cast<float*>(out);
  const float* sum = saved_.data();
  const float* weights = weights_.data();
  for (Index i = 0; i < weights_.size(); ++i) {
    values[2 * i] = (sum[2 * i] - values[2 * i]) * weights[i] * share;
    values[2 * i + 1] = (values[2 * i + 1] - sum[2 * i + 1]) * weights[i] * share;
  }
  for (Index i = 0; is_phase_ && i < weights_.size(); ++i)
    out[i] *= weights[i] * whitening(out[i].real(), out[i].imag());
}

}  // namespace siffmount
