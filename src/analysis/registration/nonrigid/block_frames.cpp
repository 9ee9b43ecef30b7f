#include "analysis/registration/nonrigid/block_frames.hpp"

#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

Plane without_lines(const Estimation& estimation, const Reference& reference,
                    const Plane& cleaned) {
  const TileShape& tiles = estimation.tiles;
  const Buffer<Complex> spectrum =
      reference.capped(spectrum_of_cleaned(estimation.runtime(), tiles, cleaned)).values;
  for (Index i = 0; i < spectrum.size(); ++i)
    spectrum[i] *= std::sqrt(reference.saved().shares[i]) / static_cast<float>(tiles.size());
  const Index reach_y = tiles.y.padded / 2;
  const Index reach_x = tiles.x.padded / 2;
  const Plane wrapped_round = estimation.window_of(spectrum.data(), reach_y, reach_x);
  for (Index y = 0; y < tiles.y.samples; ++y) {
    const float* row = &wrapped_round((y + reach_y) % tiles.y.padded, 0);
    for (Index x = 0; x < tiles.x.samples; ++x)
      cleaned(y, x) = untapered(row[x < reach_x ? x + reach_x : x - reach_x],
                                tiles.y.taper[y] * tiles.x.taper[x]);
  }
  return cleaned;
}

}  // namespace

Plane frame_for_blocks(const Estimation& estimation, const Reference& reference,
                       const Stack& frames, Index t, Index z) {
  Plane binned = estimation.tiles.binned(frames, {t, 0, z});
  if (!reference.has_artefacts() && !has_flash(estimation.tiles, reference.traits().usual, binned))
    return binned;
  clean(estimation.tiles, reference.traits().usual, binned);
  Plane cleaned = reference.has_ripple() ? without_lines(estimation, reference, binned) : binned;
  // About the level of the frames that were not cleaned.
  simd::subtract(-reference.traits().usual.row, cleaned.size(), cleaned.data());
  return cleaned;
}

}  // namespace siffmount
