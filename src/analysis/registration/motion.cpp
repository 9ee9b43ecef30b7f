#include "analysis/registration/motion.hpp"

#include "analysis/registration/depth/cross_match.hpp"
#include "analysis/registration/depth/depth.hpp"
#include "analysis/registration/results.hpp"
#include "analysis/registration/rigid/line_phase.hpp"
#include "runtime/fail.hpp"
#include "runtime/store.hpp"
#include "runtime/workers.hpp"
#include "stack/cached.hpp"

namespace siffmount {
namespace {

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
      field_(field),
      source_(with_latest_frames_cached(field)),
      frames_(one_channel(source_, channel_)),
      estimates_({one_channel(field, channel_), settings,
                  !settings.subpixel.value_or(!field->info().has_photons), std::move(engine)},
                 settings.nonrigid && !guides.given),
      guides_(std::move(guides)),
      key_(estimation().key) {
  for (const ResultKind* kind :
       {&kDepthResult, &kPlaneLagResult, &kAnchorResult, &kLinePhaseResult})
    key_ = kind->mark(key_);
  key_ =
      key_.with(is_nonrigid() ? settings.block_size : 0, settings.line_phase.value_or(kUnknown),
                settings.align_planes, corrects_depth(), guides_.given ? guides_.given->key : Key{},
                guides_.anchor ? guides_.anchor->key() : Key{});
}

MotionPtr Motion::for_reading(Reading reading) const {
  auto copy = std::make_shared<Motion>(*this);
  copy->reading_ = std::move(reading);
  return copy;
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

Footage Motion::footage(bool with_pixels) const {
  return {*frames_, with_pixels ? field_.get() : nullptr, channel_};
}

std::optional<Batches> Motion::batches() const {
  if (guides_.given || source_->shape().t == 1) return std::nullopt;
  const auto size = estimation().engine->batch_size(footage(true).bytes_of_moment());
  return size ? std::optional(Batches(reading_, source_->shape(), *size)) : std::nullopt;
}

std::vector<Motion::Made> Motion::make(const std::vector<Moment>& moments, bool with_pixels) const {
  // Before the batch takes any of the card's memory.
  for (const Moment& moment : moments) {
    if (!estimates_.find(moment)) estimates_.prepare(moment.z);
  }
  std::vector<Made> all(moments.size());
  estimation().engine->in_batches(footage(with_pixels), moments, [&](Batch& batch, Index first) {
    const std::vector<FrameEstimate> found = estimates_.of(batch);
    std::vector<std::optional<Correction>> corrections(found.size());
    for (Index i = 0; with_pixels && i < std::ssize(found); ++i) {
      // A bad frame follows its neighbours, whose batch may be waiting for this one.
      const Moment& moment = moments[first + i];
      if (!found[i].is_bad() && !estimation().is_ignored(moment.t))
        corrections[i] = correction_from(found[i], moment);
    }
    const std::vector<Block> pixels =
        with_pixels ? batch.corrected(estimation(), corrections) : std::vector<Block>(found.size());
    for (Index i = 0; i < std::ssize(found); ++i) all[first + i] = {found[i], pixels[i]};
  });
  return all;
}

Motion::Made Motion::from_batch(const Batches& batches, const Moment& moment,
                                bool with_pixels) const {
  constexpr Index kBatchesAhead = 2;
  const std::optional<Batches::Place> place = batches.place_of(moment);
  if (!place) return make({moment}, with_pixels).front();
  Cache& cache = source_->runtime().cache();
  const auto key_of = [&](Index number) {
    return key_.with("batch", field_->key(), estimation().settings.edges, with_pixels,
                     batches.key(), number);
  };
  const auto get = [&](Index number) {
    const Index bytes = batches.size() *
                        (with_pixels ? footage(true).bytes_of_moment() : kKiB + 8 * grid().nodes());
    return cache.get(key_of(number), Keep::briefly, bytes,
                     [&] { return make(batches.moments_in(number), with_pixels); });
  };
  // Readers that would only wait for one another begin the next batches, which then overlap.
  for (Index next = place->number + 1;
       next <= place->number + kBatchesAhead && batches.goes_on_to(next) &&
       cache.is_being_made(key_of(place->number));
       ++next) {
    try {
      if (!cache.is_being_made(key_of(next))) get(next);
    } catch (const Error&) {
      break;  // whoever needs those frames meets the same failure
    }
  }
  try {
    return get(place->number)->at(place->position);
  } catch (const Error&) {
    return make({moment}, with_pixels).front();  // another frame's damage is not this one's
  }
}

FrameEstimate Motion::estimate(Index t, Index z) const {
  if (estimation().engine->may_batch()) {
    if (const auto found = estimates_.find({t, z})) return *found;
    if (const auto all = batches()) return from_batch(*all, {t, z}, false).estimate;
  }
  return estimates_.of(*frames_, {t, z});
}

Block Motion::corrected_in_batch(const Moment& moment) const {
  const std::optional<Batches> all = reading_.is_summed ? std::nullopt : batches();
  return all ? from_batch(*all, moment, true).pixels : Block();
}

void Motion::prepare(Index first, Index count) const {
  const Index planes = source_->shape().z;
  Workers& workers = source_->runtime().workers();
  const MotionPtr part = for_reading({.times = IndexList::range(first, count)});
  // Alone, so that all workers help with each reference.
  for (Index z = 0; z < planes; ++z) part->correction(first, z);
  workers.parallel_for(count * planes,
                       [&](Index i) { part->correction(first + i / planes, i % planes); });
  workers.parallel_for(count, [&](Index i) { depth(first + i); });
}

/// Between the nearest good frames on either side. Failing those, the reference knows of others.
Offset Motion::shift_of_neighbors(Index t, Index z) const {
  constexpr Index kFarthest = 8;
  Offset sum;
  double weights = 0;
  for (const Index step : {-1, 1}) {
    for (Index other = t + step; std::abs(other - t) <= kFarthest; other += step) {
      if (other < 0 || other >= source_->shape().t || estimation().is_ignored(other)) continue;
      const FrameEstimate found = estimate(other, z);
      if (found.is_bad()) continue;
      const double weight = 1 / to_double(std::abs(other - t));
      sum = {sum.y + weight * found.shift().y, sum.x + weight * found.shift().x};
      weights += weight;
      break;
    }
  }
  if (weights > 0) return {rounded(sum.y / weights), rounded(sum.x / weights)};
  const auto reference = Reference::of(estimation(), z);
  const Index nearest = std::ranges::min(estimation().wanted_members(), {}, [&](Index member) {
    return std::pair(!reference->uses(member), std::abs(estimation().sample[member] - t));
  });
  const Offset lag = estimation().in_pixels(reference->lag_of(nearest));
  const Offset shift{rounded(-lag.y), rounded(-lag.x)};
  // Where nothing matches, the reference is made of all frames, and its lags are chance.
  return estimation().allows(shift) && !estimate(estimation().sample[nearest], z).is_bad()
             ? shift
             : Offset{};
}

Motion::Anchoring Motion::anchoring(Index z) const {
  if (!guides_.anchor) return {};
  const Motion& anchor = *guides_.anchor;
  const ReferenceMatch match =
      kept_value(*source_, kAnchorResult.key(estimation().key, z, content_key(anchor)), [&] {
        return ReferenceMatch::of(estimation(), *Reference::of(estimation(), z),
                                  *Reference::of(anchor.estimation(), z));
      });
  const Offset onward = anchor.plane_shift(z);
  const Offset shift{rounded(onward.y - match.lag.y), rounded(onward.x - match.lag.x)};
  if (!match.is_plain()) return {Anchoring::Outcome::other_tissue, {}, match.correlation};
  return {estimation().allows(shift) ? Anchoring::Outcome::matched : Anchoring::Outcome::past_limit,
          shift, match.correlation};
}

Offset Motion::plane_shift(Index z) const {
  if (const Anchoring found = anchoring(z); found.outcome == Anchoring::Outcome::matched)
    return found.shift;
  Offset total;
  for (Index plane = 1; estimation().settings.align_planes && plane <= z; ++plane) {
    const Offset lag = kept_value(*source_, kPlaneLagResult.key(estimation().key, plane),
                                  [&] { return estimate_plane_lag(estimation(), plane); });
    total = {total.y - lag.y, total.x - lag.x};
  }
  return {rounded(total.y), rounded(total.x)};
}

double Motion::line_phase() const {
  if (estimation().settings.line_phase) return rounded(*estimation().settings.line_phase);
  return guides_.given ? 0 : rounded(estimate_line_phase(*estimation().stack));
}

Correction Motion::correction(Index t, Index z) const {
  if (!guides_.given) return correction_from(estimate(t, z), {t, z});
  return {guides_.given->shift(t, z), line_phase(), kUnknown,
          estimation().is_ignored(t) ? kBad : 0};
}

Correction Motion::correction_from(const FrameEstimate& found, const Moment& moment) const {
  const auto [t, z] = moment;
  Correction result{found.shift(), line_phase(),
                    found.score(), found.flags() | (estimation().is_ignored(t) ? kBad : 0),
                    found.warp(),  found.values.owner(),
                    plane_shift(z)};
  const bool is_bad = (result.flags & kBad) != 0;
  if (is_bad) result.shift = shift_of_neighbors(t, z);
  if (is_bad || std::ranges::count(result.warp, 0) == std::ssize(result.warp)) result.warp = {};
  Offset& shift = result.shift;
  shift = {to_hundredths(shift.y + result.grid_origin.y),
           to_hundredths(shift.x + result.grid_origin.x)};
  if (const auto most = estimation().settings.max_shift;
      most && guides_.anchor && !estimation().allows(shift)) {
    shift = {std::trunc(std::clamp(shift.y, -*most, *most)),
             std::trunc(std::clamp(shift.x, -*most, *most))};
    result.flags |= kBad;
  }
  return result;
}

bool Motion::has_volume_depth() const {
  return source_->shape().z > 1 && source_->shape().t > 1 && guides_.are_planes_in_order &&
         !guides_.given && !estimation().is_phase();
}

double Motion::depth_in_stack(Index t) const {
  const FrameEstimate found = estimate(t, 0);
  if (found.is_bad()) return kUnknown;
  const Estimation& stack = guides_.zstack->estimation();
  const Key other = content_key(*guides_.zstack);
  const double plane = kept_value(*source_, kDepthResult.key(estimation().key, t, other), [&] {
    const PlaceInStack place = kept_value(*source_, kStackPlaceResult.key(estimation().key, other),
                                          [&] { return PlaceInStack::of(estimation(), stack); });
    return estimate_depth_in_stack(estimation(), *frames_, t, {-found.shift().y, -found.shift().x},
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
    found = kept_value(*source_, kDepthResult.key(estimation().key, t),
                       [&] { return estimate_volume_depth(estimation(), *frames_, t); });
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
