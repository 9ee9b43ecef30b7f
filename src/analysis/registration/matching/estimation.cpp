#include "analysis/registration/matching/estimation.hpp"

#include "analysis/registration/results.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// The planes share a budget of bytes, so that a volume's first frame comes soon from a slow share.
/// Photons are few and small, and need every frame that they can get.
Index sample_size(const Stack& stack) {
  constexpr Index kMost = 256;
  constexpr Index kFewest = 96;
  constexpr Index kBudget = 200 * kMiB;
  const Shape& shape = stack.shape();
  return stack.info().has_photons
             ? kMost
             : std::clamp(kBudget / (shape.z * shape.y * shape.x * 2), kFewest, kMost);
}

}  // namespace

Estimation::Estimation(StackPtr frames, const RegistrationSettings& chosen, bool whole_pixels,
                       EnginePtr worker)
    : stack(std::move(frames)),
      settings(chosen),
      subpixel(!whole_pixels),
      tiles(stack->shape(), settings),
      sample(IndexList::sample(sample_size(*stack), stack->shape().t)),
      ignored(settings.ignore ? IndexList::parse(*settings.ignore, "time") : IndexList({})),
      key(kMatching.mark(stack->key())
              .with("motion", settings.method, subpixel, tiles.y.limit, tiles.x.limit,
                    settings.max_shift.has_value(), ignored.key())),
      engine(std::move(worker)) {}

double Estimation::variance_of(const Peak& peak) const {
  if (is_phase() || peak.is_flat) return 0;
  const Offset squares = in_pixels(in_pixels(peak.variance));
  return squares.y + squares.x;
}

Offset Estimation::in_pixels(const Offset& samples) const {
  return {samples.y * to_double(tiles.y.bin), samples.x * to_double(tiles.x.bin)};
}

Offset Estimation::in_samples(const Offset& pixels) const {
  return {pixels.y / to_double(tiles.y.bin), pixels.x / to_double(tiles.x.bin)};
}

bool Estimation::allows(const Offset& lag) const {
  return !settings.max_shift ||
         std::max(std::abs(lag.y), std::abs(lag.x)) <= *settings.max_shift + kHalfAStep;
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

Plane Estimation::window_of(const Complex* product) const {
  const Correlations sizes = tiles.correlations();
  return window_of(product, sizes.reach_y, sizes.reach_x);
}

Plane Estimation::window_of(const Complex* product, Index reach_y, Index reach_x) const {
  Plane window = allocate_volume<float, 2>(runtime(), {2 * reach_y + 1, 2 * reach_x + 1});
  tiles.fft(runtime()).inverse_window(product, reach_y, reach_x, window.data());
  return window;
}

std::vector<Index> Estimation::wanted_members() const {
  std::vector<Index> members(sample.size());
  std::iota(members.begin(), members.end(), 0);
  const auto is_unwanted = [this](Index member) { return is_ignored(sample[member]); };
  if (!std::ranges::all_of(members, is_unwanted)) std::erase_if(members, is_unwanted);
  return members;
}

std::optional<Index> Estimation::member_of(Index t) const {
  const Index guess = t * sample.size() / stack->shape().t;
  for (Index member = guess; member < std::min(guess + 2, sample.size()); ++member) {
    if (sample[member] == t) return member;
  }
  return std::nullopt;
}

}  // namespace siffmount
