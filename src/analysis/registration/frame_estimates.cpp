#include "analysis/registration/frame_estimates.hpp"

#include "analysis/registration/nonrigid/nonrigid.hpp"
#include "analysis/registration/reference/reference.hpp"
#include "analysis/registration/results.hpp"
#include "runtime/workers.hpp"

namespace siffmount {

double to_hundredths(double pixels) {
  return std::isfinite(pixels) ? std::round(pixels * 100) / 100 + 0.0 : 0;
}

FrameEstimates::FrameEstimates(Estimation estimation, bool is_nonrigid)
    : estimation_(std::move(estimation)) {
  if (!is_nonrigid) return;
  // Blocks are too small to be whitened, and the smoothing needs their likelihoods.
  RegistrationSettings weighted = estimation_.settings;
  weighted.method = RegistrationSettings::Method::weighted;
  for_blocks_.emplace(estimation_.stack, weighted, !estimation_.subpixel, estimation_.engine);
}

double FrameEstimates::rounded(double pixels) const {
  return to_hundredths(estimation_.subpixel ? pixels : std::round(pixels));
}

ResultKey FrameEstimates::key_of(const Moment& moment) const {
  return kShiftResult.key(estimation_.key, moment.t, moment.z,
                          for_blocks_ ? estimation_.settings.block_size : 0);
}

Index FrameEstimates::size() const {
  return FrameEstimate::kWarpStart + (for_blocks_ ? 2 * estimation_.grid().nodes() : 0);
}

std::optional<FrameEstimate> FrameEstimates::find(const Moment& moment) const {
  const auto values =
      find_kept<float>(*estimation_.stack, key_of(moment), Length::exactly(size()), Keep::briefly);
  return values ? std::optional(FrameEstimate{*values}) : std::nullopt;
}

FrameEstimate FrameEstimates::keep(const Moment& moment,
                                   const std::function<Buffer<float>()>& make) const {
  bool is_new = false;
  FrameEstimate stored{kept<float>(
      *estimation_.stack, key_of(moment), Length::exactly(size()),
      [&] {
        is_new = true;
        return make();
      },
      Keep::briefly)};
  // Counted only now that it is stored, so that a kill never loses a frame that was reported.
  if (is_new) ++estimation_.runtime().counters().frames_registered;
  return stored;
}

FrameEstimate FrameEstimates::of(const Stack& frames, const Moment& moment) const {
  return keep(moment, [&] {
    Buffer<float> values;
    cpu_engine()->in_batches({frames}, {&moment, 1},
                             [&](Batch& batch, Index) { values = estimate(batch)[0]; });
    return values;
  });
}

std::vector<FrameEstimate> FrameEstimates::of(Batch& batch) const {
  std::vector<Buffer<float>> made;
  std::vector<FrameEstimate> all;
  for (const Moment& moment : batch.moments()) {
    const std::optional<FrameEstimate> found = made.empty() ? find(moment) : std::nullopt;
    if (!found && made.empty()) made = estimate(batch);
    all.push_back(found ? *found : keep(moment, [&] { return made[all.size()]; }));
  }
  return all;
}

void FrameEstimates::prepare(Index z) const {
  if (estimation_.stack->shape().t == 1) return;
  Reference::of(estimation_, z);
  if (for_blocks_) may_bend(*for_blocks_, z);
}

Offset FrameEstimates::allowed_lag(const Offset& lag) const {
  const auto within = [this](double pixels) {
    const double most = estimation_.settings.max_shift.value_or(std::abs(pixels) + 1);
    pixels = std::clamp(pixels, -most, most);
    return estimation_.allows({rounded(pixels), 0}) ? rounded(pixels) : std::trunc(pixels);
  };
  return {within(lag.y), within(lag.x)};
}

std::vector<Buffer<float>> FrameEstimates::estimate(Batch& batch) const {
  Runtime& runtime = estimation_.runtime();
  const std::span<const Moment> moments = batch.moments();
  const bool moves = estimation_.stack->shape().t > 1;
  const std::vector<FrameMatch> matches =
      moves ? batch.match(estimation_) : std::vector<FrameMatch>();
  std::vector<Buffer<float>> all(moments.size());
  std::vector<std::optional<Offset>> lags_to_bend(moments.size());
  runtime.workers().parallel_for(std::ssize(moments), [&](Index i) {
    const RigidEstimate rigid =
        moves ? estimate_rigid(estimation_, batch.frames(), moments[i], matches[i])
              : RigidEstimate{{}, 1};
    const Offset lag = allowed_lag(rigid.lag);
    all[i] = runtime.memory().zeros<float>(size());
    std::ranges::copy(std::array{static_cast<float>(-lag.y), static_cast<float>(-lag.x),
                                 static_cast<float>(rigid.score), static_cast<float>(rigid.flags)},
                      all[i].begin());
    if ((rigid.flags & kBad) == 0 && !rigid.shows_another_plane) lags_to_bend[i] = lag;
  });
  if (!for_blocks_ || !moves) return all;
  const std::vector<std::vector<double>> warps = estimate_warps(*for_blocks_, batch, lags_to_bend);
  for (std::size_t i = 0; i < warps.size(); ++i)
    std::ranges::transform(warps[i], &all[i][FrameEstimate::kWarpStart], [](double motion) {
      return static_cast<float>(to_hundredths(-motion));
    });
  return all;
}

}  // namespace siffmount
