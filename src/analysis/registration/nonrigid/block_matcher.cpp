#include "analysis/registration/nonrigid/block_matcher.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/nonrigid/block_frames.hpp"
#include "analysis/registration/results.hpp"
#include "analysis/summing.hpp"
#include "volume/image_kernels.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// A binned frame moved onto the reference. `seen` is 0 where the frame had nothing to give.
struct Warped {
  Plane values, seen;
};

Warped warp(const Estimation& estimation, const Plane& frame, const BlockQuery& query) {
  const TileShape& tiles = estimation.tiles;
  WarpSampler along_y(estimation.grid(), nodes_in_samples(estimation, query, 0),
                      to_double(tiles.x.bin - 1) / 2, to_double(tiles.x.bin), tiles.x.samples);
  WarpSampler along_x = along_y.with_nodes(nodes_in_samples(estimation, query, 1));
  const auto height = static_cast<int>(frame.shape(0));
  const auto width = static_cast<int>(frame.shape(1));
  // One more row and column, for a sample that lies exactly on the last.
  const auto source = estimation.runtime().memory().allocate<float>(frame.size() + width + 1);
  std::fill(std::copy_n(frame.data(), frame.size(), source.data()), source.end(), 0.0F);
  Warped result{allocate_volume<float, 2>(estimation.runtime(), frame.shape()),
                allocate_volume<float, 2>(estimation.runtime(), frame.shape())};
  std::vector<float> down(width);
  std::vector<float> right(width);
  for (int y = 0; y < height; ++y) {
    const double position = to_double(y * tiles.y.bin) + to_double(tiles.y.bin - 1) / 2;
    along_y.sample_row(position, down.data());
    along_x.sample_row(position, right.data());
    float* seen = &result.seen(y, 0);
    for (int x = 0; x < width; ++x) seen[x] = keep_inside(y, x, height, width, down[x], right[x]);
    simd::interpolate_each(&source[Index{y} * width], width, down.data(), right.data(), width,
                           &result.values(y, 0));
  }
  return result;
}

/// `own` is a sample frame's share of the sums, to be left out.
BlockMatcher::Pattern block_reference(const Estimation& estimation, const Blocks& blocks, Index z,
                                      const Warped* own) {
  Runtime& runtime = estimation.runtime();
  const Buffer<float> sums = sample_sums(estimation, z);
  const Correlations sizes = blocks.correlations();
  BlockMatcher::Pattern result{
      allocate_volume<float, 2>(runtime, {estimation.tiles.y.samples, estimation.tiles.x.samples}),
      runtime.memory().allocate<Complex>(sizes.count * sizes.spectrum_size())};
  const Index size = result.image.size();
  for (Index i = 0; i < size; ++i)
    result.image.data()[i] =
        own == nullptr
            ? mean_of_others(sums[i], sums[size + i], 0, 0)
            : mean_of_others(sums[i], sums[size + i], own->values.data()[i], own->seen.data()[i]);
  const std::vector<float> weights = block_weights(blocks, *Reference::of(estimation, z));
  const auto tile = runtime.memory().allocate<float>(sizes.tile_size());
  Fft fft(runtime.memory(), sizes.rows, sizes.columns);
  for (Index node = 0; node < sizes.count; ++node) {
    Complex* filter = &result.filters[node * sizes.spectrum_size()];
    blocks.cut(result.image, node, tile.data());
    fft.forward(tile.data(), filter);
    for (Index i = 0; i < std::ssize(weights); ++i) filter[i] = std::conj(filter[i]) * weights[i];
  }
  return result;
}

}  // namespace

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
                                    {estimation.in_pixels(reference->lag_of(member)), {}});
          for (Index i = 0; i < size; ++i) sums[i] += frame.values.data()[i] * frame.seen.data()[i];
          simd::add_scaled(frame.seen.data(), 1, size, sums + size);
        });
      });
}

std::vector<float> block_weights(const Blocks& blocks, const Reference& reference) {
  const Correlations sizes = blocks.correlations();
  const Index half = sizes.columns / 2 + 1;
  std::vector<float> weights(sizes.spectrum_size());
  const float scale = blocks.weight_scale();
  for (Index i = 0; i < std::ssize(weights); ++i)
    weights[i] = scale * reference.weight(frequency_of(i / half, sizes.rows),
                                          frequency_of(i % half, sizes.columns));
  return weights;
}

std::vector<float> nodes_in_samples(const Estimation& estimation, const BlockQuery& query,
                                    Index axis) {
  const Index count = estimation.grid().nodes();
  const double rigid = axis == 0 ? query.rigid_lag.y : query.rigid_lag.x;
  const double bin = to_double(axis == 0 ? estimation.tiles.y.bin : estimation.tiles.x.bin);
  std::vector<float> nodes(count);
  for (Index i = 0; i < count; ++i)
    nodes[i] = static_cast<float>(
        (rigid + (query.warp_nodes.empty() ? 0 : query.warp_nodes[axis * count + i])) / bin);
  return nodes;
}

BlockMatcher::BlockMatcher(const Estimation& estimation, const Stack& frames, Index t, Index z)
    : estimation_(estimation), blocks_(estimation) {
  const auto whole = Reference::of(estimation, z);
  frame_ = frame_for_blocks(estimation, *whole, frames, t, z);
  if (const auto member = estimation.member_of(t); member && whole->uses(*member)) {
    const Warped own = warp(estimation, frame_, {estimation.in_pixels(whole->lag_of(*member)), {}});
    reference_ = block_reference(estimation, blocks_, z, &own);
    return;
  }
  const Correlations sizes = blocks_.correlations();
  reference_ = *estimation.runtime().cache().get(
      estimation.key.with("block filters", z, estimation.settings.block_size), Keep::long_term,
      8 * sizes.count * sizes.spectrum_size(),
      [&] { return block_reference(estimation, blocks_, z, nullptr); });
}

std::vector<BlockPeak> BlockMatcher::measure(const BlockQuery& query) const {
  Runtime& runtime = estimation_.runtime();
  const Warped warped = warp(estimation_, frame_, query);
  // Where the frame has nothing, the reference stands in, and so pulls nowhere.
  float* values = warped.values.data();
  const float* seen = warped.seen.data();
  const float* stand_in = reference_.image.data();
  for (Index i = 0, size = frame_.size(); i < size; ++i)
    values[i] = mix(values[i], stand_in[i], 1 - seen[i]);

  const Correlations sizes = blocks_.correlations();
  const auto tile = runtime.memory().allocate<float>(sizes.tile_size());
  const auto spectrum = runtime.memory().allocate<Complex>(sizes.spectrum_size());
  float* const product = spectrum.as<float>().data();
  const float* const filters = reference_.filters.as<float>().data();
  const auto window =
      allocate_volume<float, 2>(runtime, {2 * sizes.reach_y + 1, 2 * sizes.reach_x + 1});
  Fft fft(runtime.memory(), sizes.rows, sizes.columns);
  std::vector<BlockPeak> peaks(sizes.count);
  for (Index node = 0; node < sizes.count; ++node) {
    blocks_.cut(warped.values, node, tile.data());
    fft.forward(tile.data(), spectrum.data());
    simd::multiply_complex(product, filters + 2 * node * spectrum.size(), spectrum.size(), product);
    fft.inverse_window(spectrum.data(), sizes.reach_y, sizes.reach_x, window.data());
    peaks[node] = BlockPeak::of(Peak::of(window), blocks_.y.search, blocks_.x.search);
  }
  return peaks;
}

}  // namespace siffmount
