// Where registration's arithmetic runs: a batch of frames in; matches and corrected frames out.
#pragma once

#include "analysis/registration/arithmetic/peak_finding.hpp"
#include "analysis/registration/correction.hpp"

namespace siffmount {

struct Estimation;
struct PlaneTraits;
class SampleSpectra;

/// One plane at one timepoint, in all of its channels.
struct Moment {
  Index t = 0, z = 0;
};

/// What the frames of a batch are read from.
struct Footage {
  const Stack& pixels() const { return all != nullptr ? *all : deciding; }
  Index bytes_of_moment() const {
    const Shape& shape = pixels().shape();
    return shape.c * shape.y * shape.x * size_of(pixels().type());
  }

  const Stack& deciding;       ///< the one channel that motion is estimated on
  const Stack* all = nullptr;  ///< null if no corrected frame is wanted
  Index channel = 0;           ///< where `deciding` is in `all`
};

/// A frame against its plane's reference, over the usual search.
struct FrameMatch {
  Peak peak;
  double energy = 0;  ///< its weighted power
  Plane window{};     ///< empty unless the engine has it at hand
};

/// How a frame is moved before its blocks are measured, in pixels.
struct BlockQuery {
  Offset rigid_lag;
  std::vector<double> warp_nodes;  ///< all of y, and then all of x
};

/// Frames that an engine holds. Each step takes and gives one item for each of `moments()`.
class Batch {
 public:
  Batch() = default;
  virtual ~Batch() = default;
  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;

  virtual std::span<const Moment> moments() const = 0;
  /// `Footage::deciding`, which does not read the batch's own frames a second time.
  virtual const Stack& frames() const = 0;

  virtual std::vector<FrameMatch> match(const Estimation& estimation) = 0;
  /// A peak for each node of the warp's grid. Every call must pass the same estimation.
  virtual std::vector<std::vector<BlockPeak>> match_blocks(
      const Estimation& estimation, std::span<const std::optional<BlockQuery>> queries) = 0;
  /// Blocks of (channel, y, x), the same bytes on every engine. One is empty if it has no
  /// correction, or if that moves photons one by one.
  virtual std::vector<Block> corrected(const Estimation& estimation,
                                       std::span<const std::optional<Correction>> corrections) = 0;
};

/// Any thread may call it. Work that it is given may be broken off and begun again.
class Engine {
 public:
  Engine() = default;
  virtual ~Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  virtual std::string name() const = 0;
  /// False if `batch_size` would give none. Unlike that, it starts nothing.
  virtual bool may_batch() const = 0;
  /// How many moments of this size to take at once. None if it is best to do each frame, or part of
  /// one, just when it is read.
  virtual std::optional<Index> batch_size(Index bytes_of_moment) = 0;

  /// Calls `work(batch, position of its first moment)` until all are done, perhaps in parallel.
  using BatchWork = std::function<void(Batch&, Index)>;
  virtual void in_batches(const Footage& footage, std::span<const Moment> moments,
                          const BatchWork& work) = 0;

  /// Calls `work` with the frames that make a plane's reference.
  using SampleWork = std::function<void(SampleSpectra&)>;
  virtual void with_sample(const Estimation& estimation, const PlaneTraits& traits, Index z,
                           const SampleWork& work) = 0;
};

using EnginePtr = std::shared_ptr<Engine>;

EnginePtr cpu_engine();

}  // namespace siffmount
