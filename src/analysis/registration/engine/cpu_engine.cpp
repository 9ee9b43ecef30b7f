#include "analysis/registration/moving.hpp"
#include "analysis/registration/nonrigid/block_matcher.hpp"
#include "analysis/registration/reference/sample_spectra.hpp"
#include "analysis/registration/rigid/correlation.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

/// One frame at a time stays in the processor's cache.
class LoneFrame final : public Batch {
 public:
  LoneFrame(const Footage& footage, const Moment& moment) : footage_(footage), moment_(moment) {}

  std::span<const Moment> moments() const override { return {&moment_, 1}; }
  const Stack& frames() const override { return footage_.deciding; }

  std::vector<FrameMatch> match(const Estimation& estimation) override {
    return {match_frame(estimation, frames(), moment_.t, moment_.z)};
  }

  std::vector<std::vector<BlockPeak>> match_blocks(
      const Estimation& estimation, std::span<const std::optional<BlockQuery>> queries) override {
    if (!matcher_) matcher_.emplace(estimation, frames(), moment_.t, moment_.z);
    return {queries[0] ? matcher_->measure(*queries[0]) : std::vector<BlockPeak>()};
  }

  std::vector<Block> corrected(const Estimation& estimation,
                               std::span<const std::optional<Correction>> corrections) override {
    const Stack& source = footage_.pixels();
    if (!corrections[0] || way_to_move(estimation, *corrections[0]) == WayToMove::photons)
      return {Block()};
    const Shape& shape = source.shape();
    const Block pixels =
        allocate_block(source.runtime(), source.type(), {shape.c, shape.y, shape.x});
    for (Index c = 0; c < shape.c; ++c)
      move_pixels(estimation, source, *corrections[0], {moment_.t, c, moment_.z}, pixels[c]);
    return {pixels};
  }

 private:
  const Footage& footage_;
  Moment moment_;
  std::optional<BlockMatcher> matcher_;
};

class CpuEngine final : public Engine {
 public:
  std::string name() const override { return "cpu"; }
  bool may_batch() const override { return false; }
  std::optional<Index> batch_size(Index) override { return std::nullopt; }

  void in_batches(const Footage& footage, std::span<const Moment> moments,
                  const BatchWork& work) override {
    footage.deciding.runtime().workers().parallel_for(std::ssize(moments), [&](Index i) {
      LoneFrame batch(footage, moments[i]);
      work(batch, i);
    });
  }

  void with_sample(const Estimation& estimation, const PlaneTraits& traits, Index z,
                   const SampleWork& work) override {
    SampleSpectra spectra(estimation, traits, z);
    work(spectra);
  }
};

}  // namespace

EnginePtr cpu_engine() { return std::make_shared<CpuEngine>(); }

}  // namespace siffmount
