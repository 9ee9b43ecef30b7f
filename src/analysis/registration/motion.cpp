#include "analysis/registration/motion.hpp"

#include "analysis/registration/depth/cross_match.hpp"
#include "analysis/registration/depth/depth.hpp"
#include "analysis/registration/nonrigid/nonrigid.hpp"
#include "analysis/registration/results.hpp"
#include "analysis/registration/rigid/line_phase.hpp"
#include "runtime/fail.hpp"
#include "runtime/store.hpp"
#include "stack/cached.hpp"

namespace siffmount {
namespace {

/// A stored estimate is these, and then its warp.
enum Stored : std::uint8_t { kDown, kRight, kScore, kFlags, kWarpStart };

Index position_of_channel(const Stack& stack, const std::optional<Index>& number) {
  const std::vector<Channel>& channels = stack.metadata().channels;
  if (!number) return 0;
  const auto found = std::ranges::find(channels, *number, &Channel::number);
  if (found == channels.end())
    fail("registration.channel is {}, and the recording has no such channel", *number);
  return found - channels.begin();
}

StackPtr one_channel(const StackPtr& stack, Index position) {
  return subset(stack, {.c = IndexList::range(position, 1)});
}

double to_hundredths(double pixels) {
  return std::isfinite(pixels) ? std::round(pixels * 100) / 100 + 0.0 : 0;
}

bool is_bad(const Buffer<float>& stored) { return (static_cast<int>(stored[kFlags]) & kBad) != 0; }

/// Stands for the pixels of another recording, in the key of a result that is stored.
Key content_key(const Motion& other) {
  const Stack& stack = *other.source();
  const auto& digest = stack.metadata().origin->content_digest;
  return other.estimation().key.with(digest && stack.runtime().store().is_wanted() ? digest()
                                                                                   : Key{});
}

}  // namespace

Motion::Motion(const StackPtr& field, const RegistrationSettings& settings, EnginePtr engine,
               Guides guides)
    : channel_(position_of_channel(*field, settings.channel)),
      source_(with_latest_frames_cached(field)),
      frames_(one_channel(source_, channel_)),
      estimation_(one_channel(field, channel_), settings,
                  !settings.subpixel.value_or(!field->info().has_photons)),
      engine_(std::move(engine)),
      guides_(std::move(guides)),
      key_(estimation_.key) {
  for (const ResultKind* kind :
       {&kDepthResult, &kPlaneLagResult, &kAnchorResult, &kLinePhaseResult})
    key_ = kind->mark(key_);
  key_ =
      key_.with(is_nonrigid() ? settings.block_size : 0, settings.line_phase.value_or(kUnknown),
                settings.align_planes, corrects_depth(), guides_.given ? guides_.given->key : Key{},
                guides_.anchor ? guides_.anchor->key() : Key{});
  if (!is_nonrigid()) return;
  // Blocks are too small to be whitened, and the smoothing needs their likelihoods.
  RegistrationSettings weighted = settings;
  weighted.method = RegistrationSettings::Method::weighted;
  for_blocks_.emplace(estimation_.stack, weighted, !estimation_.subpixel);
}

std::shared_ptr<const Origin> Motion::origin_with_guides(std::shared_ptr<const Origin> own) const {
  if (!guides_.anchor || !own->content_digest) return own;
  const auto other =
      guides_.anchor->origin_with_guides(guides_.anchor->source()->metadata().origin);
  auto both = std::make_shared<Origin>(*own);
  both->content_digest = [own, other] {
    return own->content_digest().with(other->content_digest ? other->content_digest() : Key{});
  };
  return both;
}

double Motion::rounded(double pixels) const {
  return to_hundredths(estimation_.subpixel ? pixels : std::round(pixels));
}

Buffer<float> Motion::estimate(Index t, Index z) const {
  const RigidEstimate rigid = estimate_rigid(estimation_, *frames_, *engine_, t, z);
  const auto within = [this](double lag) {
    const double most = estimation_.settings.max_shift.value_or(std::abs(lag) + 1);
    lag = std::clamp(lag, -most, most);
    return estimation_.allows({rounded(lag), 0}) ? rounded(lag) : std::trunc(lag);
  };
  const Offset lag{within(rigid.lag.y), within(rigid.lag.x)};
  std::vector<float> values{static_cast<float>(-lag.y), static_cast<float>(-lag.x),
                            static_cast<float>(rigid.score), static_cast<float>(rigid.flags)};
  if (for_blocks_ && (rigid.flags & kBad) == 0 && !rigid.shows_another_plane) {
    for (const double motion : estimate_warp(*for_blocks_, *frames_, *engine_, t, z, lag))
      values.push_back(static_cast<float>(to_hundredths(-motion)));
  }
  values.resize(kWarpStart + (is_nonrigid() ? 2 * grid().nodes() : 0));
  return source_->runtime().memory().copy<float>(values);
}

Buffer<float> Motion::kept_estimate(Index t, Index z) const {
  const Index size = kWarpStart + (is_nonrigid() ? 2 * grid().nodes() : 0);
  const ResultKey key =
      kShiftResult.key(estimation_.key, t, z, is_nonrigid() ? estimation_.settings.block_size : 0);
  bool is_new = false;
  auto stored = kept<float>(
      *source_, key, Length::exactly(size),
      [&] {
        is_new = true;
        return estimate(t, z);
      },
      Keep::briefly);
  // Counted only now that it is stored, so that a kill never loses a frame that was reported.
  if (is_new) ++source_->runtime().counters().frames_registered;
  return stored;
}

/// Between the nearest good frames on either side. Failing those, the reference knows of others.
Offset Motion::shift_of_neighbors(Index t, Index z) const {
  constexpr Index kFarthest = 8;
  Offset sum;
  double weights = 0;
  for (const Index step : {-1, 1}) {
    for (Index other = t + step; std::abs(other - t) <= kFarthest; other += step) {
      if (other < 0 || other >= source_->shape().t || estimation_.is_ignored(other)) continue;
      const Buffer<float> stored = kept_estimate(other, z);
      if (is_bad(stored)) continue;
      const double weight = 1 / to_double(std::abs(other - t));
      sum = {sum.y + weight * stored[kDown], sum.x + weight * stored[kRight]};
      weights += weight;
      break;
    }
  }
  if (weights > 0) return {rounded(sum.y / weights), rounded(sum.x / weights)};
  const auto reference = Reference::of(estimation_, z);
  const Index nearest = std::ranges::min(estimation_.wanted_members(), {}, [&](Index member) {
    return std::pair(!reference->uses(member), std::abs(estimation_.sample[member] - t));
  });
  const Offset lag = estimation_.in_pixels(reference->lag_of(nearest));
  const Offset shift{rounded(-lag.y), rounded(-lag.x)};
  // Where nothing matches, the reference is made of all frames, and its lags are chance.
  return estimation_.allows(shift) && !is_bad(kept_estimate(estimation_.sample[nearest], z))
             ? shift
             : Offset{};
}

Motion::Anchoring Motion::anchoring(Index z) const {
  if (!guides_.anchor) return {};
  const Motion& anchor = *guides_.anchor;
  const ReferenceMatch match =
      kept_value(*source_, kAnchorResult.key(estimation_.key, z, content_key(anchor)), [&] {
        return ReferenceMatch::of(estimation_, *Reference::of(estimation_, z),
                                  *Reference::of(anchor.estimation_, z));
      });
  const Offset onward = anchor.plane_shift(z);
  const Offset shift{rounded(onward.y - match.lag.y), rounded(onward.x - match.lag.x)};
  if (!match.is_plain()) return {Anchoring::Outcome::other_tissue, {}, match.correlation};
  return {estimation_.allows(shift) ? Anchoring::Outcome::matched : Anchoring::Outcome::past_limit,
          shift, match.correlation};
}

Offset Motion::plane_shift(Index z) const {
  if (const Anchoring found = anchoring(z); found.outcome == Anchoring::Outcome::matched)
    return found.shift;
  Offset total;
  for (Index plane = 1; estimation_.settings.align_planes && plane <= z; ++plane) {
    const Offset lag = kept_value(*source_, kPlaneLagResult.key(estimation_.key, plane),
                                  [&] { return estimate_plane_lag(estimation_, plane); });
    total = {total.y - lag.y, total.x - lag.x};
  }
  return {rounded(total.y), rounded(total.x)};
}

double Motion::line_phase() const {
  if (estimation_.settings.line_phase) return rounded(*estimation_.settings.line_phase);
  return guides_.given ? 0 : rounded(estimate_line_phase(*estimation_.stack));
}

Correction Motion::correction(Index t, Index z) const {
  const int ignored = estimation_.is_ignored(t) ? kBad : 0;
  if (guides_.given) return {guides_.given->shift(t, z), line_phase(), kUnknown, ignored};
  const Buffer<float> stored = kept_estimate(t, z);
  Correction result{{stored[kDown], stored[kRight]},
                    line_phase(),
                    stored[kScore],
                    static_cast<int>(stored[kFlags]) | ignored,
                    stored.span().subspan(kWarpStart),
                    stored.owner(),
                    plane_shift(z)};
  if ((result.flags & kBad) != 0) {
    result.shift = shift_of_neighbors(t, z);
    result.warp = {};
  }
  Offset& shift = result.shift;
  shift = {to_hundredths(shift.y + result.grid_origin.y),
           to_hundredths(shift.x + result.grid_origin.x)};
  if (const auto most = estimation_.settings.max_shift;
      most && guides_.anchor && !estimation_.allows(shift)) {
    shift = {std::trunc(std::clamp(shift.y, -*most, *most)),
             std::trunc(std::clamp(shift.x, -*most, *most))};
    result.flags |= kBad;
  }
  return result;
}

bool Motion::has_volume_depth() const {
  return source_->shape().z > 1 && source_->shape().t > 1 && guides_.are_planes_in_order &&
         !guides_.given && !estimation_.is_phase();
}

double Motion::depth_in_stack(Index t) const {
  const Buffer<float> stored = kept_estimate(t, 0);
  if (is_bad(stored)) return kUnknown;
  const Estimation& stack = guides_.zstack->estimation_;
  const Key other = content_key(*guides_.zstack);
  const double plane = kept_value(*source_, kDepthResult.key(estimation_.key, t, other), [&] {
    const PlaceInStack place = kept_value(*source_, kStackPlaceResult.key(estimation_.key, other),
                                          [&] { return PlaceInStack::of(estimation_, stack); });
    return estimate_depth_in_stack(estimation_, *frames_, t, {-stored[kDown], -stored[kRight]},
                                   stack, place);
  });
  if (std::isnan(plane)) return kUnknown;
  const std::vector<double>& depths = guides_.zstack_depths;
  const Index above = std::clamp<Index>(static_cast<Index>(plane), 0, std::ssize(depths) - 2);
  return std::lerp(depths.at(above), depths.at(above + 1), plane - to_double(above));
}

double Motion::depth(Index t) const {
  double found = kUnknown;
  if (has_volume_depth()) {
    found = kept_value(*source_, kDepthResult.key(estimation_.key, t),
                       [&] { return estimate_volume_depth(estimation_, *frames_, t); });
  } else if (guides_.zstack) {
    found = depth_in_stack(t);
  }
  if (std::isnan(found)) return kUnknown;
  return corrects_depth() ? rounded(found) : to_hundredths(found);
}

int Motion::flags(Index t, Index z) const {
  const bool is_off = has_volume_depth() && !corrects_depth() && std::abs(depth(t)) > 0.5;
  return correction(t, z).flags | (is_off ? kBad : 0);
}

}  // namespace siffmount
