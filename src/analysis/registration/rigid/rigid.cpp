#include "analysis/registration/rigid/rigid.hpp"

#include "analysis/registration/depth/cross_match.hpp"
#include "analysis/registration/matching/search.hpp"
#include "analysis/registration/reference/steadiness.hpp"
#include "analysis/registration/rigid/correlation.hpp"
#include "analysis/registration/rigid/refinement.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// In square pixels. With this variance, one shift in fifty is wrong by more than a pixel.
constexpr double kDoubtfulVariance = 0.16;
/// A frame that is less like the reference than this is checked for bending.
constexpr double kUsualLikeness = 0.8;
/// The same for every frame, in a plane of which this share bends.
constexpr float kOftenBent = 0.2F;

/// A frame whose evidence is borrowed, and by how many pixels it usually differs.
struct Neighbor {
  Index dt, dz;
  double spread;
};
constexpr std::array<Neighbor, 10> kNeighbors{{{-1, 0, 2},
                                               {1, 0, 2},
                                               {-2, 0, 3},
                                               {2, 0, 3},
                                               {-3, 0, 4},
                                               {3, 0, 4},
                                               {0, -1, 1.5},
                                               {0, 1, 1.5},
                                               {0, -2, 2.5},
                                               {0, 2, 2.5}}};

Peak with_neighbors(const Estimation& estimation, const Stack& frames, Index t, Index z) {
  const Plane combined = estimation.new_window();
  for_each_pair(match_frame(estimation, frames, t, z).window, combined,
                [](float own, float& sum) { sum = own; });
  for (const auto& [dt, dz, spread] : kNeighbors) {
    if (t + dt < 0 || t + dt >= frames.shape().t || z + dz < 0 || z + dz >= frames.shape().z ||
        estimation.is_ignored(t + dt))
      continue;
    add_neighbor_evidence(match_frame(estimation, frames, t + dt, z + dz).window,
                          estimation.in_samples({spread, spread}), combined);
  }
  return Peak::of(combined);
}

/// The lag in samples from another plane's reference, if the frame is plainly more like that.
std::optional<Offset> lag_in_another_plane(const Estimation& estimation, const Stack& frames,
                                           Index t, Index z, double own_likeness) {
  constexpr Index kFarthest = 2;
  constexpr double kPlainlyMore = 1.2;
  const FrameProbe probe(estimation, frames, t, z);
  CrossMatch best;
  for (Index other = std::max<Index>(z - kFarthest, 0);
       other <= std::min(z + kFarthest, frames.shape().z - 1); ++other) {
    if (other == z) continue;
    const CrossMatch match = probe.match(*Reference::of(estimation, other));
    if (match.likeness > best.likeness) best = match;
  }
  const bool is_better = best.likeness > std::max(kPoorLikeness, kPlainlyMore * own_likeness);
  return is_better && estimation.allows(estimation.in_pixels(best.lag)) ? std::optional(best.lag)
                                                                        : std::nullopt;
}

}  // namespace

RigidEstimate estimate_rigid(const Estimation& estimation, const Stack& frames,
                             const Moment& moment, const FrameMatch& first) {
  const auto [t, z] = moment;
  const auto reference = Reference::of(estimation, z);
  const SavedReference::Facts& facts = reference->facts();
  Match match = Match::of(first.peak, first.energy);
  if (match.is_suspect(estimation.tiles, facts.typical_strength)) {
    const Reference::Spectrum own =
        reference->spectrum_of(estimation.tiles.binned(frames, {t, 0, z}));
    match.look_again(estimation, reference->traits(),
                     reference->product_for(estimation.member_of(t), own).data());
  }
  const double score = match.likeness(facts.typical_strength);
  if (score < kUsualLikeness && frames.shape().z > 1 && !match.peak.is_flat &&
      !estimation.is_phase()) {
    if (const auto lag = lag_in_another_plane(estimation, frames, t, z, score))
      return {estimation.in_pixels(*lag), score, 0, true};
  }

  // The weights expect a typical frame's noise.
  Refined found{
      estimation.true_lag(match.peak),
      estimation.variance_of(match.peak) * std::max(first.energy / facts.typical_energy, 1.0)};
  if (match.is_bad(estimation, reference->traits(), facts.typical_strength))
    return {{}, score, kBad | (found.variance > kDoubtfulVariance ? kDoubtful : 0)};
  if (found.variance > 1 && !match.is_far) found.lag = with_neighbors(estimation, frames, t, z).lag;
  bool is_doubtful = found.variance > 1 || match.is_ambiguous;
  if (found.variance <= 1 && needs_refinement(estimation, z)) {
    const std::optional<Refined> refined = refine_lag(estimation, frames, t, z, found.lag);
    is_doubtful = is_doubtful || (!refined && reference->traits().is_uneven());
    found = refined.value_or(found);
  }
  is_doubtful =
      is_doubtful || found.variance > kDoubtfulVariance ||
      (!estimation.settings.nonrigid && (score < kUsualLikeness || facts.bending > kOftenBent) &&
       is_bent(estimation, *reference, frames, t, z, found.lag));
  return {estimation.in_pixels(found.lag), score, is_doubtful ? kDoubtful : 0};
}

}  // namespace siffmount
