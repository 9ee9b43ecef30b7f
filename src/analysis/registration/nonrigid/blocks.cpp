#include "analysis/registration/nonrigid/blocks.hpp"

#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// How far a block may lie from the rigid shift, in pixels of a frame binned by two.
constexpr double kBlockLimit = 6;

}  // namespace

Blocks::Blocks(const Estimation& estimation, const WarpGrid& grid)
    : memory_(estimation.runtime().memory()),
      tiles_(estimation.tiles),
      grid_(grid),
      y_(axis(tiles_.y, grid.step_y)),
      x_(axis(tiles_.x, grid.step_x)) {}

Correlations Blocks::correlations() const {
  return {y_.side, x_.side, grid_.nodes(), y_.search + TileShape::kMargin,
          x_.search + TileShape::kMargin};
}

bool Blocks::is_searched(const Offset& lag) const {
  return std::abs(lag.y) < to_double(y_.search) + 0.5 &&
         std::abs(lag.x) < to_double(x_.search) + 0.5;
}

float Blocks::weight_scale() const {
  const auto energy = [](const std::vector<float>& taper) {
    return std::inner_product(taper.begin(), taper.end(), taper.begin(), 0.0F);
  };
  return energy(tiles_.y.taper) * energy(tiles_.x.taper) / (energy(y_.taper) * energy(x_.taper));
}

Buffer<float> Blocks::cut(const Plane& image) const {
  auto blocks = memory_.zeros<float>(grid_.nodes() * y_.side * x_.side);
  for (Index node = 0; node < grid_.nodes(); ++node) {
    cut_one(image, corner(node / grid_.columns, grid_.step_y, tiles_.y, y_),
            corner(node % grid_.columns, grid_.step_x, tiles_.x, x_),
            &blocks[node * y_.side * x_.side]);
  }
  return blocks;
}

Blocks::Axis Blocks::axis(const TileShape::Axis& whole, double step) {
  const Index side =
      fast_fft_size(std::max<Index>(round_to_index(2 * step / to_double(whole.bin)), 16));
  const Index search = std::min(
      static_cast<Index>(std::ceil(kBlockLimit / to_double(std::min<Index>(whole.bin, 2)))),
      side / 4);
  return {side, search, edge_taper(side, to_double(side) / 2), edge_taper(whole.samples, 3)};
}

Index Blocks::corner(Index node, double step, const TileShape::Axis& whole, const Axis& own) {
  return round_to_index((to_double(node) * step + 0.5) / to_double(whole.bin)) - own.side / 2;
}

void Blocks::cut_one(const Plane& image, Index top, Index left, float* block) const {
  const Index first_x = std::max<Index>(left, 0);
  const Index width = std::min(left + x_.side, image.shape(1)) - first_x;
  const Index first_y = std::max<Index>(top, 0);
  const Index end_y = std::min(top + y_.side, image.shape(0));
  if (width <= 0 || end_y <= first_y) return;
  std::vector<float> across(2 * width);
  float* const columns = &across[width];
  for (Index x = 0; x < width; ++x) across[x] = x_.taper[first_x - left + x] * x_.edge[first_x + x];
  const float base = image(first_y, first_x);
  float height = 0;
  for (Index y = first_y; y < end_y; ++y) {
    const float weight = y_.taper[y - top] * y_.edge[y];
    const float* row = &image(y, first_x);
    for (Index x = 0; x < width; ++x) columns[x] += (row[x] - base) * weight;
    height += weight;
  }
  const float mean = base + std::inner_product(columns, columns + width, across.data(), 0.0F) /
                                (height * std::accumulate(across.data(), columns, 0.0F));
  for (Index y = first_y; y < end_y; ++y) {
    const float weight = y_.taper[y - top] * y_.edge[y];
    const float* row = &image(y, first_x);
    float* out = block + (y - top) * x_.side + first_x - left;
    for (Index x = 0; x < width; ++x) out[x] = (row[x] - mean) * across[x] * weight;
  }
}

}  // namespace siffmount
