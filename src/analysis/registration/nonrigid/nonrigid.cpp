#include "analysis/registration/nonrigid/nonrigid.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/nonrigid/blocks.hpp"
#include "analysis/registration/nonrigid/smoothing.hpp"
#include "analysis/registration/results.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr int kPasses = 2;
constexpr Index kWarpGroups = 16;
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
  const Offset lag = reference.lag_of(member);
  return {lag.y * to_double(estimation.tiles.y.bin), lag.x * to_double(estimation.tiles.x.bin)};
}

/// Over the rigidly aligned sample: the sum of what was seen at each place, then how much was.
Buffer<float> sample_sums(const Estimation& estimation, Index z) {
  Runtime& runtime = estimation.runtime();
  const Index size = estimation.tiles.y.samples * estimation.tiles.x.samples;
  return kept<float>(
      *estimation.stack, kBlockReferenceResult.key(estimation.key, z), Length::exactly(2 * size),
      [&] {
        const auto reference = Reference::of(estimation, z);
        auto total = runtime.memory().zeros<float>(2 * size);
        runtime.workers().pipeline(kWarpGroups, [&](Index group) -> Workers::Step {
          const auto sums = runtime.memory().zeros<float>(2 * size);
          for (Index member = group; member < estimation.sample.size(); member += kWarpGroups) {
            const Warped frame =
                warp(estimation,
                     estimation.tiles.binned(*estimation.stack, {estimation.sample[member], 0, z}),
                     member_lag(estimation, *reference, member), {});
            for (Index i = 0; i < size; ++i)
              sums[i] += frame.values.data()[i] * frame.seen.data()[i];
            simd::add_scaled(frame.seen.data(), 1, size, &sums[size]);
          }
          return [&total, sums] { simd::add_scaled(sums.data(), 1, sums.size(), total.data()); };
        });
        return total;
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

void improve(const Estimation& estimation, const Blocks& blocks, const WarpGrid& grid,
             const Volume<float, 3>& windows, std::vector<double>& warp_nodes) {
  const Index nodes = grid.nodes();
  std::vector<double> variances(2 * nodes, kUnmeasured);
  const Offset bin{to_double(estimation.tiles.y.bin), to_double(estimation.tiles.x.bin)};
  for (Index node = 0; node < nodes; ++node) {
    const Peak peak = Peak::of(windows[node]);
    if (peak.is_flat || !blocks.is_searched(peak.lag)) continue;
    warp_nodes[node] += peak.lag.y * bin.y;
    warp_nodes[nodes + node] += peak.lag.x * bin.x;
    variances[node] = peak.variance.y * bin.y * bin.y + kSurestBlock;
    variances[nodes + node] = peak.variance.x * bin.x * bin.x + kSurestBlock;
  }
  for (const Index first : {Index{0}, nodes}) {
    std::ranges::copy(smooth_measurements(grid, std::span(warp_nodes).subspan(first, nodes),
                                          std::span(variances).subspan(first, nodes)),
                      warp_nodes.begin() + first);
  }
}

}  // namespace

std::vector<double> estimate_warp(const Estimation& estimation, const Stack& frames, Engine& engine,
                                  Index t, Index z, const Offset& rigid_lag) {
  Runtime& runtime = estimation.runtime();
  const WarpGrid grid(frames.shape(), estimation.settings.block_size);
  std::vector<double> warp_nodes(2 * grid.nodes());
  if (frames.shape().t == 1) return warp_nodes;
  const Blocks blocks(estimation, grid);
  Correlations work = blocks.correlations();
  const Plane frame = estimation.tiles.binned(frames, {t, 0, z});

  BlockReference reference;
  if (const auto member = estimation.member_of(t)) {
    const Warped own =
        warp(estimation, frame, member_lag(estimation, *Reference::of(estimation, z), *member), {});
    reference = block_reference(estimation, blocks, z, &own);
  } else {
    const Key key = estimation.key.with("block filters", z, estimation.settings.block_size);
    reference =
        *runtime.cache().get(key, Keep::long_term, 8 * work.count * work.spectrum_size(),
                             [&] { return block_reference(estimation, blocks, z, nullptr); });
  }

  const auto windows =
      allocate_volume<float, 3>(runtime, {work.count, 2 * work.reach_y + 1, 2 * work.reach_x + 1});
  work.filters = reference.filters.as<float>().data();
  work.windows = windows.data();
  for (int pass = 0; pass < kPasses; ++pass) {
    const Warped warped = warp(estimation, frame, rigid_lag, warp_nodes);
    // Where the frame has nothing, the reference stands in, and so pulls nowhere.
    float* values = warped.values.data();
    const float* seen = warped.seen.data();
    const float* stand_in = reference.image.data();
    for (Index i = 0; i < frame.size(); ++i) values[i] += (1 - seen[i]) * (stand_in[i] - values[i]);
    const Buffer<float> tiles = blocks.cut(warped.values);
    work.tiles = tiles.data();
    engine.correlate(work);
    improve(estimation, blocks, grid, windows, warp_nodes);
  }
  return warp_nodes;
}

}  // namespace siffmount
