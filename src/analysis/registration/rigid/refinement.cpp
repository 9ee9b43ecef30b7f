#include "analysis/registration/rigid/refinement.hpp"

#include "analysis/registration/results.hpp"
#include "analysis/statistics.hpp"
#include "analysis/summing.hpp"
#include "siffmount/lines.hpp"

namespace siffmount {
namespace {

constexpr Index kShortSide = 48;
constexpr int kMostSteps = 6;
/// In samples.
constexpr double kLongestStep = 0.7;
constexpr double kSettledStep = 0.01;
constexpr double kFarthestFromStart = 3;
/// Of the picture, each time from the last one's shifts.
constexpr int kPictureRounds = 3;
/// Light above the dark level. Empty if the frame has a flash.
Plane light_of(const Estimation& estimation, const PlaneTraits& traits, const Stack& frames,
               Index t, Index z) {
  Plane light = estimation.tiles.binned(frames, {t, 0, z});
  if (has_flash(estimation.tiles, traits.usual, light)) return {};
  simd::subtract(traits.dark, light.size(), light.data());
  return light;
}

bool has_short_side(const Estimation& estimation) {
  return std::min(estimation.stack->shape().y, estimation.stack->shape().x) <= kShortSide;
}

/// The gains know nothing of stripes and ripple.
bool needs_gains(const Reference& reference) {
  return reference.traits().is_uneven() && !reference.traits().has_stripes() &&
         !reference.has_ripple();
}

std::optional<Refined> fit(const Estimation& estimation, const Reference& reference,
                           const Plane& picture, const Plane& light, const Offset& start,
                           int most_steps) {
  const Inside inside(light.shape(), {-start.y, -start.x}, needs_gains(reference) ? 1 : 0);
  if (inside.is_empty()) return std::nullopt;
  const Stepper step_from = needs_gains(reference)
                                ? gain_stepper(estimation, light, inside)
                                : overlap_stepper(estimation, reference, light, inside);
  Refined result{start};
  for (int step = 0; step < most_steps; ++step) {
    const std::optional<Refined> change =
        step_from(sampled_at(estimation.runtime(), picture, {-result.lag.y, -result.lag.x}),
                  {result.lag.y - start.y, result.lag.x - start.x});
    if (!change) return std::nullopt;
    const double length = std::hypot(change->lag.y, change->lag.x);
    const double share = std::min(kLongestStep / length, 1.0);
    result = {{result.lag.y + share * change->lag.y, result.lag.x + share * change->lag.x},
              change->variance};
    if (length < kSettledStep) break;
  }
  if (!(std::hypot(result.lag.y - start.y, result.lag.x - start.x) < kFarthestFromStart))
    return std::nullopt;
  return result;
}

/// The aligned sample: at each place the sum of its light, then how many frames saw it, and then
/// each member's lag and its variance.
class Picture {
 public:
  static Index size_for(const Estimation& estimation) {
    return 2 * estimation.tiles.y.samples * estimation.tiles.x.samples +
           kMember * estimation.sample.size();
  }

  Picture(const Estimation& estimation, Buffer<float> values)
      : estimation_(estimation),
        values_(std::move(values)),
        shape_{estimation.tiles.y.samples, estimation.tiles.x.samples},
        size_(shape_[0] * shape_[1]) {}

  void add(const Plane& light, const Offset& lag, float sign) const {
    const Inside inside(shape_, lag, 0);
    if (inside.is_empty()) return;
    for_each_pair(inside.of(sampled_at(estimation_.runtime(), light, lag)),
                  inside.of(Plane::over(values_.data(), shape_)),
                  [sign](float value, float& sum) { sum += sign * value; });
    for (const Line<float> line : Lines(inside.of(Plane::over(&values_[size_], shape_))))
      line.for_each([sign](float& seen) { seen += sign; });
  }

  Offset lag_of(Index member) const { return {record(member)[0], record(member)[1]}; }
  void set(Index member, const Refined& found) const {
    std::ranges::copy(std::array{static_cast<float>(found.lag.y), static_cast<float>(found.lag.x),
                                 static_cast<float>(found.variance)},
                      record(member));
  }

  /// Where sharp things light up one by one, as axons do, no smooth gain fits, and the fits know
  /// it.
  bool is_worth_fitting(const Reference& reference) const {
    constexpr float kMuchLessSure = 4.5F;
    std::vector<float> variances;
    for (Index member = 0; member < estimation_.sample.size(); ++member) {
      if (record(member)[2] > 0) variances.push_back(record(member)[2]);
    }
    return !needs_gains(reference) ||
           median_of(std::move(variances)) <= kMuchLessSure * reference.facts().typical_variance;
  }

  /// A member's own `light` is left out, wherever others saw the place too.
  Plane mean_for(std::optional<Index> member, const Plane& light) const {
    Runtime& runtime = estimation_.runtime();
    const Picture others(estimation_, runtime.memory().copy<float>(values_.span()));
    if (member) others.add(light, lag_of(*member), -1);
    Plane mean = allocate_volume<float, 2>(runtime, shape_);
    for (Index i = 0; i < size_; ++i) {
      const Buffer<float>& from = others.values_[size_ + i] > 0 ? others.values_ : values_;
      mean.data()[i] = from[i] / std::max(from[size_ + i], 1.0F);
    }
    return mean;
  }

  const Buffer<float>& values() const { return values_; }

 private:
  static constexpr Index kMember = 3;
  float* record(Index member) const { return &values_[2 * size_ + kMember * member]; }

  const Estimation& estimation_;
  Buffer<float> values_;
  Plane::Extent shape_;
  Index size_;
};

Buffer<float> build_picture(const Estimation& estimation, const Reference& reference, Index z) {
  Runtime& runtime = estimation.runtime();
  const Index size = Picture::size_for(estimation);
  std::vector<Index> used = estimation.wanted_members();
  std::erase_if(used, [&](Index member) { return !reference.uses(member); });
  const double count = to_double(std::ssize(used));
  Buffer<float> last;
  for (int round = 0; round <= kPictureRounds; ++round) {
    last = summed(runtime, std::ssize(used), size, [&](Index item, float* sums) {
      const Index member = used[item];
      const Plane light =
          light_of(estimation, reference.traits(), *estimation.stack, estimation.sample[member], z);
      if (light.size() == 0) return;
      Refined own{reference.lag_of(member)};
      if (round > 0) {
        const Picture before(estimation, last);
        own.lag = before.lag_of(member);
        // Each goes only its share of the way, as in the reference's own rounds.
        if (const auto found =
                fit(estimation, reference, before.mean_for(member, light), light, own.lag, 2))
          own = {{std::lerp(found->lag.y, own.lag.y, 1 / count),
                  std::lerp(found->lag.x, own.lag.x, 1 / count)},
                 found->variance};
      }
      const Picture next(estimation, Buffer<float>({std::shared_ptr<void>(), sums}, size));
      next.add(light, own.lag, 1);
      next.set(member, own);
    });
    if (!Picture(estimation, last).is_worth_fitting(reference)) break;
  }
  return last;
}

Picture picture_of(const Estimation& estimation, const Reference& reference, Index z) {
  return {estimation, kept<float>(*estimation.stack, kPictureResult.key(estimation.key, z),
                                  Length::exactly(Picture::size_for(estimation)),
                                  [&] { return build_picture(estimation, reference, z); })};
}

}  // namespace

bool needs_refinement(const Estimation& estimation, Index z) {
  const auto reference = Reference::of(estimation, z);
  return !estimation.is_phase() && (needs_gains(*reference) || has_short_side(estimation)) &&
         picture_of(estimation, *reference, z).is_worth_fitting(*reference);
}

std::optional<Refined> refine_lag(const Estimation& estimation, const Stack& frames, Index t,
                                  Index z, const Offset& start) {
  const auto reference = Reference::of(estimation, z);
  const Plane light = light_of(estimation, reference->traits(), frames, t, z);
  if (light.size() == 0) return std::nullopt;
  std::optional<Index> member = estimation.member_of(t);
  if (member && !reference->uses(*member)) member.reset();
  const Plane others = picture_of(estimation, *reference, z).mean_for(member, light);
  return fit(estimation, *reference, others, light, start, kMostSteps);
}

}  // namespace siffmount
