#include "analysis/registration/nonrigid/blocks.hpp"

#include "stack/frames.hpp"
#include "volume/image_kernels.hpp"

namespace siffmount {
namespace {

/// How far a block may lie from the rigid shift, in pixels of a frame binned by two.
constexpr double kBlockLimit = 6;

std::vector<float> block_taper(Index side) { return edge_taper(side, to_double(side) / 2); }

float energy_of(const std::vector<float>& taper) {
  return std::inner_product(taper.begin(), taper.end(), taper.begin(), 0.0F);
}

}  // namespace

Blocks::Axis::Axis(const TileShape::Axis& whole, double step, Index nodes)
    : side(fast_fft_size(std::max<Index>(round_to_index(2 * step / to_double(whole.bin)), 16))),
      search(std::min(
          static_cast<Index>(std::ceil(kBlockLimit / to_double(std::min<Index>(whole.bin, 2)))),
          side / 4)) {
  const std::vector<float> own = block_taper(side);
  const std::vector<float> edge = edge_taper(whole.samples, 3);
  for (Index node = 0; node < nodes; ++node) {
    const Index corner =
        round_to_index((to_double(node) * step + 0.5) / to_double(whole.bin)) - side / 2;
    corners.push_back(static_cast<int>(corner));
    for (Index i = 0; i < side; ++i)
      tapers.push_back(corner + i >= 0 && corner + i < whole.samples ? own[i] * edge[corner + i]
                                                                     : 0);
  }
}

Blocks::Blocks(const Estimation& estimation)
    : y(estimation.tiles.y, estimation.grid().step_y, estimation.grid().rows),
      x(estimation.tiles.x, estimation.grid().step_x, estimation.grid().columns),
      weight_scale_(energy_of(estimation.tiles.y.taper) * energy_of(estimation.tiles.x.taper) /
                    (energy_of(block_taper(y.side)) * energy_of(block_taper(x.side)))) {}

Correlations Blocks::correlations() const {
  return {y.side, x.side, std::ssize(y.corners) * std::ssize(x.corners), y.search + Peak::kMargin,
          x.search + Peak::kMargin};
}

void Blocks::cut(const Plane& image, Index node, float* block) const {
  const Index node_y = node / std::ssize(x.corners);
  const Index node_x = node % std::ssize(x.corners);
  const Index top = y.corners[node_y];
  const Index left = x.corners[node_x];
  const Index first_x = std::max<Index>(left, 0);
  const Index width = std::min(left + x.side, image.shape(1)) - first_x;
  const Index first_y = std::max<Index>(top, 0);
  const Index end_y = std::min(top + y.side, image.shape(0));
  const Index height = end_y - first_y;
  if (width < x.side || height < y.side) std::fill_n(block, y.side * x.side, 0.0F);
  if (width <= 0 || height <= 0) return;
  const float* const down = &y.tapers[node_y * y.side + first_y - top];
  const float* const across = &x.tapers[node_x * x.side + first_x - left];
  const simd::Rows rows{&image(first_y, first_x), image.shape(1), height, width};
  float* const out = block + (first_y - top) * x.side + first_x - left;
  // The first row of the block holds the columns' sums until it is written.
  simd::weigh_columns(rows, *rows.first, down, out);
  const float mean = *rows.first + std::inner_product(out, out + width, across, 0.0F) /
                                       (std::accumulate(down, down + height, 0.0F) *
                                        std::accumulate(across, across + width, 0.0F));
  simd::taper(rows, mean, down, across, out, x.side);
}

}  // namespace siffmount
