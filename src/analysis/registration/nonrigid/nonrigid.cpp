#include "analysis/registration/nonrigid/nonrigid.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/nonrigid/block_frames.hpp"
#include "analysis/registration/nonrigid/blocks.hpp"
#include "analysis/registration/nonrigid/evidence.hpp"
#include "analysis/registration/nonrigid/smoothing.hpp"
#include "analysis/registration/results.hpp"
#include "analysis/summing.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr int kPasses = 2;
constexpr double kPlainAgreement = 0.3;

/// Variances in square pixels: of a block with no peak, and the least that any is granted.
constexpr double kUnmeasured = 1e6;
constexpr double kSurestBlock = 1e-4;
/// A frame is left out of the reference only where the others saw at least this much.
constexpr float kSeenByOthers = 0.1F;

/// A binned frame moved onto the reference. `seen` is 0 where the frame had nothing to give.
struct Warped {
  Plane values, seen;
};

/// `warp_nodes` is in pixels, and may be empty.
Warped warp(const Estimation& estimation, const Plane& frame, const Offset& lag,
            std::span<const double> warp_nodes) {
  const TileShape& tiles = estimation.tiles;
  const WarpGrid grid(estimation.stack->shape(), estimation.settings.block_size);
  const auto sampler = [&](Index axis, double rigid, Index bin) {
    std::vector<float> nodes(grid.nodes());
    for (Index i = 0; i < grid.nodes(); ++i) {
      const double own = warp_nodes.empty() ? 0 : warp_nodes[axis * grid.nodes() + i];
      nodes[i] = static_cast<float>((rigid + own) / to_double(bin));
    }
    return WarpSampler(grid, std::move(nodes), to_double(tiles.x.bin - 1) / 2,
                       to_double(tiles.x.bin), tiles.x.samples);
  };
  WarpSampler along_y = sampler(0, lag.y, tiles.y.bin);
  WarpSampler along_x = sampler(1, lag.x, tiles.x.bin);
  const Index height = frame.shape(0);
  const Index width = frame.shape(1);
  // One more row and column, for a sample that lies exactly on the last.
  const auto source = estimation.runtime().memory().zeros<float>((height + 1) * width + 1);
  std::copy_n(frame.data(), frame.size(), source.data());
  Warped result{allocate_volume<float, 2>(estimation.runtime(), frame.shape()),
                allocate_volume<float, 2>(estimation.runtime(), frame.shape())};
  std::vector<float> down(width);
  std::vector<float> right(width);
  for (Index y = 0; y < height; ++y) {
    const double position = to_double(y * tiles.y.bin) + to_double(tiles.y.bin - 1) / 2;
    along_y.sample_row(position, down.data());
    along_x.sample_row(position, right.data());
    float* seen = &result.seen(y, 0);
    const auto above = static_cast<float>(-y);
    const auto below = static_cast<float>(height - 1 - y);
    const auto last = static_cast<float>(width - 1);
    for (int x = 0; x < static_cast<int>(width); ++x) {
      const float inside_y = std::min(std::max(down[x], above), below);
      const float inside_x =
          std::min(std::max(right[x], static_cast<float>(-x)), last - static_cast<float>(x));
      seen[x] = std::max(1 - std::abs(inside_y - down[x]) - std::abs(inside_x - right[x]), 0.0F);
      down[x] = inside_y;
      right[x] = inside_x;
    }
    simd::interpolate_each(&source[y * width], width, down.data(), right.data(), width,
                           &result.values(y, 0));
  }
  return result;
}

Offset member_lag(const Estimation& estimation, const Reference& reference, Index member) {
  return estimation.in_pixels(reference.lag_of(member));
}

/// Over the rigidly aligned sample: the sum of what was seen at each place, then how much was.
Buffer<float> sample_sums(const Estimation& estimation, Index z) {
  Runtime& runtime = estimation.runtime();
  const Index size = estimation.tiles.y.samples * estimation.tiles.x.samples;
  return kept<float>(
      *estimation.stack, kBlockReferenceResult.key(estimation.key, z), Length::exactly(2 * size),
      [&] {
        const auto reference = Reference::of(estimation, z);
        return summed(runtime, estimation.sample.size(), 2 * size, [&](Index member, float* sums) {
          if (!reference->uses(member)) return;
          const Warped frame = warp(estimation,
                                    frame_for_blocks(estimation, *reference, *estimation.stack,
                                                     estimation.sample[member], z),
                                    member_lag(estimation, *reference, member), {});
          for (Index i = 0; i < size; ++i) sums[i] += frame.values.data()[i] * frame.seen.data()[i];
          simd::add_scaled(frame.seen.data(), 1, size, sums + size);
        });
      });
}

struct BlockReference {
  Plane image;
  Buffer<Complex> filters;
};

/// `own` is a sample frame's share of the sums, to be left out.
BlockReference block_reference(const Estimation& estimation, const Blocks& blocks, Index z,
                               const Warped* own) {
  Runtime& runtime = estimation.runtime();
  const Buffer<float> sums = sample_sums(estimation, z);
  const Correlations sizes = blocks.correlations();
  BlockReference result{
      allocate_volume<float, 2>(runtime, {estimation.tiles.y.samples, estimation.tiles.x.samples}),
      runtime.memory().allocate<Complex>(sizes.count * sizes.spectrum_size())};
  const Index size = result.image.size();
  for (Index i = 0; i < size; ++i) {
    const float seen = own != nullptr && sums[size + i] - own->seen.data()[i] > kSeenByOthers
                           ? own->seen.data()[i]
                           : 0;
    result.image.data()[i] = (sums[i] - (seen > 0 ? seen * own->values.data()[i] : 0)) /
                             std::max(sums[size + i] - seen, 1e-6F);
  }
  const auto reference = Reference::of(estimation, z);
  const Index half = sizes.columns / 2 + 1;
  std::vector<float> weights(sizes.spectrum_size());
  const float scale = blocks.weight_scale();
  for (Index i = 0; i < std::ssize(weights); ++i)
    weights[i] = scale * reference->weight(frequency_of(i / half, sizes.rows),
                                           frequency_of(i % half, sizes.columns));
  const Buffer<float> tiles = blocks.cut(result.image);
  Fft fft(runtime.memory(), sizes.rows, sizes.columns);
  for (Index node = 0; node < sizes.count; ++node) {
    Complex* filter = &result.filters[node * sizes.spectrum_size()];
    fft.forward(&tiles[node * sizes.tile_size()], filter);
    for (Index i = 0; i < std::ssize(weights); ++i) filter[i] = std::conj(filter[i]) * weights[i];
  }
  return result;
}

/// One frame's blocks, and the reference's.
class BlockMatcher {
 public:
  BlockMatcher(const Estimation& estimation, const Stack& frames, Engine& engine, Index t, Index z)
      : estimation_(estimation),
        engine_(engine),
        grid_(frames.shape(), estimation.settings.block_size),
        blocks_(estimation, grid_) {
    const auto whole = Reference::of(estimation, z);
    frame_ = frame_for_blocks(estimation, *whole, frames, t, z);
    if (const auto member = estimation.member_of(t); member && whole->uses(*member)) {
      const Warped own = warp(estimation, frame_, member_lag(estimation, *whole, *member), {});
      reference_ = block_reference(estimation, blocks_, z, &own);
      return;
    }
    const Correlations sizes = blocks_.correlations();
    reference_ = *estimation.runtime().cache().get(
        estimation.key.with("block filters", z, estimation.settings.block_size), Keep::long_term,
        8 * sizes.count * sizes.spectrum_size(),
        [&] { return block_reference(estimation, blocks_, z, nullptr); });
  }

  /// Where the blocks lie, beyond `rigid_lag`, as seen once `warp_nodes` has been applied.
  BlockShifts measure(const Offset& rigid_lag, std::vector<double> warp_nodes) const {
    const Warped warped = warp(estimation_, frame_, rigid_lag, warp_nodes);
    // Where the frame has nothing, the reference stands in, and so pulls nowhere.
    float* values = warped.values.data();
    const float* seen = warped.seen.data();
    const float* stand_in = reference_.image.data();
    for (Index i = 0; i < frame_.size(); ++i)
      values[i] += (1 - seen[i]) * (stand_in[i] - values[i]);
    const Buffer<float> tiles = blocks_.cut(warped.values);
    Correlations work = blocks_.correlations();
    const auto windows = allocate_volume<float, 3>(
        estimation_.runtime(), {work.count, 2 * work.reach_y + 1, 2 * work.reach_x + 1});
    work.tiles = tiles.data();
    work.filters = reference_.filters.as<float>().data();
    work.windows = windows.data();
    engine_.correlate(work);

    const Index nodes = grid_.nodes();
    BlockShifts shifts{std::move(warp_nodes), std::vector<double>(2 * nodes, kUnmeasured)};
    for (Index node = 0; node < nodes; ++node) {
      const Peak peak = Peak::of(windows[node]);
      if (peak.is_flat || !blocks_.is_searched(peak.lag)) continue;
      const Offset lag = estimation_.in_pixels(peak.lag);
      const Offset variance = estimation_.in_pixels(estimation_.in_pixels(peak.variance));
      shifts.values[node] += lag.y;
      shifts.values[nodes + node] += lag.x;
      shifts.variances[node] = variance.y + kSurestBlock;
      shifts.variances[nodes + node] = variance.x + kSurestBlock;
    }
    return shifts;
  }

 private:
  const Estimation& estimation_;
  Engine& engine_;
  WarpGrid grid_;
  Blocks blocks_;
  Plane frame_;
  BlockReference reference_;
};

BendEvidence evidence_in_sample(const Estimation& estimation, Engine& engine, const WarpGrid& grid,
                                Index z) {
  constexpr Index kLooks = 32;
  return kept_value(
      *estimation.stack, kBendingResult.key(estimation.key, z, estimation.settings.block_size),
      [&] {
        const auto reference = Reference::of(estimation, z);
        const IndexList members = IndexList::sample(kLooks, estimation.sample.size());
        BendEvidence evidence;
        estimation.runtime().workers().pipeline(members.size(), [&](Index i) -> Workers::Step {
          if (!reference->uses(members[i])) return [] {};
          const BlockMatcher matcher(estimation, *estimation.stack, engine,
                                     estimation.sample[members[i]], z);
          return [&, shifts = matcher.measure(member_lag(estimation, *reference, members[i]),
                                              std::vector<double>(2 * grid.nodes()))] {
            evidence.add(grid, shifts);
          };
        });
        return evidence;
      });
}

}  // namespace

std::vector<double> estimate_warp(const Estimation& estimation, const Stack& frames, Engine& engine,
                                  Index t, Index z, const Offset& rigid_lag) {
  const WarpGrid grid(frames.shape(), estimation.settings.block_size);
  const Index nodes = grid.nodes();
  std::vector<double> warp_nodes(2 * nodes);
  if (frames.shape().t == 1) return warp_nodes;
  const BendEvidence usual = evidence_in_sample(estimation, engine, grid, z);
  const bool is_uneven = Reference::of(estimation, z)->traits().is_uneven();
  if (is_uneven && usual.agreement() < kPlainAgreement) return warp_nodes;
  const double chance_variance = is_uneven ? usual.chance_variance() : 0;
  const BlockMatcher matcher(estimation, frames, engine, t, z);
  for (int pass = 0; pass < kPasses; ++pass) {
    BlockShifts shifts = matcher.measure(rigid_lag, warp_nodes);
    if (pass == 0 && usual.agreement() < kPlainAgreement / 2) {
      // In a plane that seldom bends, a frame must speak for itself.
      BendEvidence own;
      own.add(grid, shifts);
      if (own.agreement() < kPlainAgreement && !own.is_beyond_noise()) return warp_nodes;
    }
    for (double& variance : shifts.variances) variance += chance_variance;
    for (const Index first : {Index{0}, nodes}) {
      std::ranges::copy(smooth_measurements(grid, std::span(shifts.values).subspan(first, nodes),
                                            std::span(shifts.variances).subspan(first, nodes)),
                        warp_nodes.begin() + first);
    }
  }
  return warp_nodes;
}

}  // namespace siffmount
