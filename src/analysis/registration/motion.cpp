#include "analysis/registration/motion.hpp"

#include "analysis/registration/nonrigid/nonrigid.hpp"
#include "analysis/registration/results.hpp"
#include "analysis/registration/rigid/line_phase.hpp"
#include "stack/cached.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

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

}  // namespace

std::array<std::array<double, 2>, 2> Correction::extremes() const {
  const auto range = [](std::span<const float> nodes, double base) {
    if (nodes.empty()) return std::array{base, base};
    const auto [least, greatest] = std::ranges::minmax(nodes);
    // A cubic overshoots its nodes by at most this share of their range, in two dimensions.
    const double overshoot = 0.3 * (greatest - least);
    return std::array{base + least - overshoot, base + greatest + overshoot};
  };
  return {range(warp.first(warp.size() / 2), shift.y), range(warp.last(warp.size() / 2), shift.x)};
}

Rectangle Correction::valid(const Shape& frame) const {
  const auto [up, down] = extremes()[0];
  const auto [left, right] = extremes()[1];
  const auto first = [](double moved, Index length) {
    return std::clamp<Index>(static_cast<Index>(std::ceil(moved)), 0, length);
  };
  const auto end = [](double moved, Index length) {
    return std::clamp<Index>(length + static_cast<Index>(std::floor(moved)), 0, length);
  };
  return {first(down, frame.y), end(up, frame.y), first(right + std::max(line_phase, 0.0), frame.x),
          end(left + std::min(line_phase, 0.0), frame.x)};
}

Motion::Motion(const StackPtr& field, const RegistrationSettings& settings, EnginePtr engine,
               std::optional<Given> given)
    : channel_(position_of_channel(*field, settings.channel)),
      source_(with_latest_frames_cached(field)),
      frames_(one_channel(source_, channel_)),
      estimation_(one_channel(field, channel_), settings,
                  !settings.subpixel.value_or(!field->info().has_photons)),
      engine_(std::move(engine)),
      given_(std::move(given)),
      key_(kLinePhaseResult.mark(kPlaneLagResult.mark(kShiftResult.mark(estimation_.key)))
               .with(is_nonrigid() ? settings.block_size : 0,
                     settings.line_phase.value_or(kUnknown), settings.align_planes,
                     given_ ? given_->key : Key{})) {
  if (!is_nonrigid()) return;
  // Blocks are too small to be whitened, and the smoothing needs their likelihoods.
  RegistrationSettings weighted = settings;
  weighted.method = RegistrationSettings::Method::weighted;
  for_blocks_.emplace(estimation_.stack, weighted, !estimation_.subpixel);
}

double Motion::rounded(double pixels) const {
  return to_hundredths(estimation_.subpixel ? pixels : std::round(pixels));
}

Buffer<float> Motion::estimate(Index t, Index z) const {
  const RigidEstimate rigid = estimate_rigid(estimation_, *frames_, *engine_, t, z);
  const auto within = [this](double lag, double limit) {
    return std::abs(rounded(lag)) > limit + kHalfAStep ? std::trunc(lag) : rounded(lag);
  };
  const Offset lag{within(rigid.lag.y, estimation_.tiles.y.limit),
                   within(rigid.lag.x, estimation_.tiles.x.limit)};
  std::vector<float> values{static_cast<float>(-lag.y), static_cast<float>(-lag.x),
                            static_cast<float>(rigid.score), static_cast<float>(rigid.flags)};
  if (for_blocks_) {
    for (const double motion : estimate_warp(*for_blocks_, *frames_, *engine_, t, z, lag))
      values.push_back(static_cast<float>(to_hundredths(-motion)));
  }

  return source_->runtime().memory().copy<float>(values);
}

Offset Motion::plane_shift(Index z) const {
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
  return given_ ? 0 : rounded(estimate_line_phase(*estimation_.stack));
}

Correction Motion::correction(Index t, Index z) const {
  if (given_) return {given_->shift(t, z), line_phase(), kUnknown, 0, {}, {}};
  const Index size = kWarpStart + (is_nonrigid() ? 2 * grid().nodes() : 0);
  const ResultKey key =
      kShiftResult.key(estimation_.key, t, z, is_nonrigid() ? estimation_.settings.block_size : 0);
  bool is_new = false;
  const auto stored = kept<float>(
      *source_, key, Length::exactly(size),
      [&] {
        is_new = true;
        return estimate(t, z);
      },
      Keep::briefly);
  // Counted only now that it is stored, so that a kill never loses a frame that was reported.
  if (is_new) ++source_->runtime().counters().frames_registered;
  const Offset plane = plane_shift(z);
  return {{to_hundredths(stored[kDown] + plane.y), to_hundredths(stored[kRight] + plane.x)},
          line_phase(),
          stored[kScore],
          static_cast<int>(stored[kFlags]),
          stored.span().subspan(kWarpStart),
          stored.owner()};
}

}  // namespace siffmount
