#include "analysis/registration/rigid/correlation.hpp"

#include "analysis/registration/reference/reference.hpp"
#include "runtime/cache.hpp"

namespace siffmount {

FrameMatch match_frame(const Estimation& estimation, const Stack& frames, Index t, Index z) {
  const Index bytes = 4 * estimation.tiles.correlations().window_size();
  return *estimation.runtime().cache().get(
      estimation.key.with("window", z, t), Keep::briefly, bytes, [&] {
        const auto reference = Reference::of(estimation, z);
        return reference->match(estimation, estimation.member_of(t),
                                reference->spectrum_of(estimation.tiles.binned(frames, {t, 0, z})));
      });
}

}  // namespace siffmount
