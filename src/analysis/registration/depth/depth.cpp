#include "analysis/registration/depth/depth.hpp"

#include <map>

#include "analysis/registration/depth/cross_match.hpp"
#include "analysis/registration/matching/search.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

/// So many planes from the middle of a volume speak for it.
constexpr Index kMostPlanes = 12;
constexpr Index kFarthestPlanes = 4;
constexpr double kLeastLikeness = 0.4;

/// Likeness against depth, measured only where it is asked for.
class DepthProfile {
 public:
  DepthProfile(Index first, Index last, std::function<CrossMatch(Index)> measure)
      : first_(first), last_(last), measure_(std::move(measure)) {}

  /// Climbs from `start`, looking `sight` steps ahead; everything is tried if that ends low.
  Index best_from(Index start, Index sight) {
    Index best = start;
    for (Index before = best + 1; std::exchange(before, best) != best;)
      best = best_among(before - sight, before + sight, best);
    return at(best).likeness < kPoorLikeness ? best_among(first_, last_, best) : best;
  }

  /// Likeness falls off as a Gaussian does, so its logarithm is a parabola. NaN if the top does not
  /// stand out by `least_bend` and by more than noise could make it.
  double top_near(Index best, double least_bend) {
    constexpr double kChance = 4;
    if (at(best).likeness < kLeastLikeness) return kUnknown;
    const auto fall = [&](Index step) {
      const Index other = best + step < first_ || best + step > last_ ? best - step : best + step;
      return std::log(at(best).likeness / std::max(at(other).likeness, 0.02));
    };
    const double bend = fall(-1) + fall(1);
    if (least_bend > 0 && bend < std::max(least_bend, kChance / std::sqrt(at(best).height)))
      return kUnknown;
    return to_double(best) + (bend > 0 ? (fall(-1) - fall(1)) / (2 * bend) : 0);
  }

 private:
  const CrossMatch& at(Index depth) {
    if (!known_.contains(depth)) known_[depth] = measure_(depth);
    return known_[depth];
  }

  Index best_among(Index from, Index to, Index best) {
    for (Index depth = std::max(from, first_); depth <= std::min(to, last_); ++depth) {
      if (at(depth).likeness > at(best).likeness) best = depth;
    }
    return best;
  }

  Index first_, last_;
  std::function<CrossMatch(Index)> measure_;
  std::map<Index, CrossMatch> known_;
};

}  // namespace

double estimate_volume_depth(const Estimation& estimation, const Stack& frames, Index t) {
  constexpr double kLeastBend = 0.04;
  const Index count = std::min(frames.shape().z, kMostPlanes);
  const Index first = (frames.shape().z - count) / 2;
  std::vector<FrameProbe> probes;
  std::vector<Offset> centers;
  for (Index z = first; z < first + count; ++z) {
    probes.emplace_back(estimation, frames, t, z);
    centers.push_back(probes.back().far_lag());
  }
  const Index reach = std::min(kFarthestPlanes, std::max<Index>(count - 2, 1));
  DepthProfile profile(-reach, reach, [&](Index offset) {
    CrossMatch all;
    for (Index i = std::max<Index>(-offset, 0); i < std::min(count, count - offset); ++i) {
      const CrossMatch match =
          offset == 0 ? probes[i].match_own(centers[i])
                      : probes[i].match(*Reference::of(estimation, first + i + offset), centers[i]);
      all.likeness += match.likeness / to_double(count - std::abs(offset));
      all.height += match.height;
    }
    return all;
  });
  return profile.top_near(profile.best_from(0, 1), kLeastBend);
}

PlaceInStack PlaceInStack::of(const Estimation& estimation, const Estimation& stack) {
  const auto own = Reference::of(estimation, 0);
  std::vector<ReferenceMatch> matches(stack.stack->shape().z);
  estimation.runtime().workers().parallel_for(std::ssize(matches), [&](Index z) {
    matches[z] = ReferenceMatch::of(estimation, *own, *Reference::of(stack, z));
  });
  const auto best = std::ranges::max_element(matches, {}, [](const ReferenceMatch& match) {
    return match.is_plain() ? match.correlation : 0;
  });
  return {best->lag, best->is_plain() ? to_double(best - matches.begin()) : kUnknown};
}

double estimate_depth_in_stack(const Estimation& estimation, const Stack& frames, Index t,
                               const Offset& lag, const Estimation& stack,
                               const PlaceInStack& place) {
  // A z-stack's planes may be noisy and close, so one that is lower does not end the climb.
  constexpr Index kSight = 3;
  if (std::isnan(place.plane)) return kUnknown;
  const FrameProbe probe(estimation, frames, t, 0);
  const Offset center = estimation.in_samples({lag.y + place.lag.y, lag.x + place.lag.x});
  const Index last = stack.stack->shape().z - 1;
  DepthProfile profile(0, last,
                       [&](Index z) { return probe.match(*Reference::of(stack, z), center); });
  const Index best = profile.best_from(round_to_index(place.plane), kSight);
  // At an end, the true depth may lie anywhere beyond.
  return best == 0 || best == last ? kUnknown : profile.top_near(best, 0);
}

}  // namespace siffmount
