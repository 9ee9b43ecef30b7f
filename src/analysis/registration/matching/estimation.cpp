#include "analysis/registration/matching/estimation.hpp"

#include "analysis/registration/results.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kSampleFrames = 256;

}  // namespace

Estimation::Estimation(StackPtr frames, const RegistrationSettings& chosen, bool whole_pixels)
    : stack(std::move(frames)),
      settings(chosen),
      subpixel(!whole_pixels),
      tiles(stack->shape(), settings),
      sample(IndexList::sample(kSampleFrames, stack->shape().t)),
      key(kMatching.mark(stack->key())
              .with("motion", kFirstRelease, settings.method, subpixel, tiles.y.limit,
                    tiles.x.limit)) {}

bool Estimation::is_in_doubt(const Peak& peak) const {
  return !is_phase() && !peak.is_flat &&
         peak.variance.y * to_double(tiles.y.bin * tiles.y.bin) +
                 peak.variance.x * to_double(tiles.x.bin * tiles.x.bin) >
             1;
}

Offset Estimation::true_lag(const Peak& peak) const {
  const auto along = [](const std::vector<float>& taper, double lag, double breadth) {
    const auto log_overlap = [&](Index offset) {
      offset = std::min(std::abs(offset), std::ssize(taper) - 1);
      return std::log(std::inner_product(taper.begin() + offset, taper.end(), taper.begin(), 1e-9));
    };
    const auto nearest = round_to_index(lag);
    const double slope =
        std::lerp(log_overlap(nearest) - log_overlap(nearest - 1),
                  log_overlap(nearest + 1) - log_overlap(nearest), lag - to_double(nearest) + 0.5);
    return lag - std::clamp(slope * breadth, -0.5, 0.5);
  };
  return {along(tiles.y.taper, peak.lag.y, peak.breadth.y),
          along(tiles.x.taper, peak.lag.x, peak.breadth.x)};
}

Plane Estimation::new_window() const {
  const Correlations sizes = tiles.correlations();
  return allocate_volume<float, 2>(runtime(), {2 * sizes.reach_y + 1, 2 * sizes.reach_x + 1});
}

std::optional<Index> Estimation::member_of(Index t) const {
  const Index guess = t * sample.size() / stack->shape().t;
  for (Index member = guess; member < std::min(guess + 2, sample.size()); ++member) {
    if (sample[member] == t) return member;
  }
  return std::nullopt;
}

}  // namespace siffmount
