#include "analysis/registration/engine/trial.hpp"

#include <chrono>

#include "analysis/registration/reference/reference.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

/// It has a runtime of its own, and so leaves nothing in the cache or the store.
class Trial {
 public:
  Trial(Index side, Index frames, Index threads)
      : runtime_({.memory = 128 * kMiB,
                  .threads = static_cast<int>(threads),
                  .cache_dir = {},
                  .shard = {}}),
        estimation_(movie(side, frames), {}, false, cpu_engine()),
        warp_(2 * estimation_.grid().nodes()) {
    for (Index t = 0; t < frames; ++t) moments_.push_back({t, 0});
    for (std::size_t i = 0; i < warp_.size(); ++i) warp_[i] = static_cast<float>(i * i % 7) / 5;
    Reference::of(estimation_, 0);
  }

  struct Outcome {
    std::vector<double> lags;  ///< in samples
    Block pixels;
  };

  std::vector<Outcome> all_steps(Engine& engine) {
    std::vector<Outcome> all(moments_.size());
    engine.in_batches(footage(), moments_, [&](Batch& batch, Index first) {
      const std::size_t count = batch.moments().size();
      const auto matches = batch.match(estimation_);
      const auto blocks =
          batch.match_blocks(estimation_, std::vector(count, std::optional(BlockQuery{})));
      const auto pixels = batch.corrected(estimation_, corrections(batch, true));
      for (std::size_t i = 0; i < count; ++i) {
        const BlockPeak& middle = blocks[i][blocks[i].size() / 2];
        all[first + i] = {{matches[i].peak.lag.y, matches[i].peak.lag.x, middle.down, middle.right},
                          pixels[i]};
      }
    });
    return all;
  }

  double seconds_for_rigid(Engine& engine, Index batch_size) {
    const auto start = std::chrono::steady_clock::now();
    runtime_.workers().parallel_for(std::ssize(moments_) / batch_size, [&](Index number) {
      engine.in_batches(footage(), std::span(moments_).subspan(number * batch_size, batch_size),
                        [&](Batch& batch, Index) {
                          batch.match(estimation_);
                          batch.corrected(estimation_, corrections(batch, false));
                        });
    });
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  }

 private:
  /// Parts of one blotchy picture.
  StackPtr movie(Index side, Index frames) {
    constexpr Index kRoom = 3;
    constexpr Index kBlotch = 3;
    const Volume<std::int16_t, 3> picture({1, side + kRoom, side + kRoom});
    for (Index y = 0; y < picture.shape(1); ++y) {
      for (Index x = 0; x < picture.shape(2); ++x)
        picture(0, y, x) =
            static_cast<std::int16_t>(Key{}.with(y / kBlotch, x / kBlotch).low % 1000);
    }
    Stack::Info info{
        &runtime_, {frames, 1, 1, side, side}, PixelType::int16, {}, Key{}.with("trial", side)};
    info.metadata.channels = {Channel::numbered(1, 0)};
    return generated(info, [picture](const Position& at, const Image& out) {
      copy_pixels(picture
                      .sub({0, at.y + at.t % kRoom, at.x + at.t / 2 % kRoom},
                           {1, out.shape(0), out.shape(1)})
                      .as<std::byte>(),
                  out.lifted(), PixelType::int16);
    });
  }

  Footage footage() const { return {*estimation_.stack, estimation_.stack.get()}; }

  std::vector<std::optional<Correction>> corrections(const Batch& batch, bool may_bend) const {
    std::vector<std::optional<Correction>> all;
    for (const Moment& moment : batch.moments())
      all.emplace_back(
          Correction{{1.25, -0.31 * to_double(moment.t % 8)},
                     0.4 * to_double(moment.t % 3),
                     0,
                     0,
                     may_bend && moment.t % 2 == 1 ? warp_ : std::span<const float>()});
    return all;
  }

  Runtime runtime_;
  Estimation estimation_;
  std::vector<Moment> moments_;
  std::vector<float> warp_;
};

}  // namespace

bool agrees_with_cpu(Engine& engine) {
  constexpr double kTolerance = 0.01;
  Trial trial(64, 6, 1);
  return std::ranges::equal(trial.all_steps(engine), trial.all_steps(*cpu_engine()),
                            [](const auto& own, const auto& cpu) {
                              return std::ranges::equal(own.lags, cpu.lags,
                                                        [](double a, double b) {
                                                          return std::abs(a - b) < kTolerance;
                                                        }) &&
                                     std::memcmp(own.pixels.data(), cpu.pixels.data(),
                                                 sizeof(std::int16_t) * cpu.pixels.size()) == 0;
                            });
}

double speed_beside_cpu(Engine& engine, Index threads) {
  constexpr Index kSide = 512;
  constexpr Index kMostBatches = 4;
  const Index batch_size = engine.batch_size(2 * kSide * kSide).value_or(1);
  Trial trial(kSide, batch_size * std::clamp<Index>(threads, 2, kMostBatches), threads);
  trial.seconds_for_rigid(engine, batch_size);  // the first time, it also plans and allocates
  return trial.seconds_for_rigid(*cpu_engine(), 1) / trial.seconds_for_rigid(engine, batch_size);
}

}  // namespace siffmount
