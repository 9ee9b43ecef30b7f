#include "analysis/registration/nonrigid/warp_grid.hpp"

#include "analysis/registration/arithmetic/fields.hpp"
#include "stack/frames.hpp"
#include "volume/image_kernels.hpp"

namespace siffmount {
namespace {

constexpr Index kMostNodes = 4096;

}  // namespace

WarpGrid::WarpGrid(const Shape& frame, Index block_size) {
  const double spacing =
      std::max(to_double(block_size) / 2, std::sqrt(to_double(frame.y * frame.x) / kMostNodes));
  rows = std::max<Index>(round_to_index(to_double(frame.y) / spacing), 1) + 1;
  columns = std::max<Index>(round_to_index(to_double(frame.x) / spacing), 1) + 1;
  step_y = std::max(to_double(frame.y - 1), 1.0) / to_double(rows - 1);
  step_x = std::max(to_double(frame.x - 1), 1.0) / to_double(columns - 1);
}

WarpSampler::WarpSampler(const WarpGrid& grid, std::vector<float> nodes, double first_x,
                         double step_x, Index count)
    : grid_(grid), nodes_(std::move(nodes)), parts_(count), cubics_(4 * count) {
  for (Index i = 0; i < count; ++i) {
    const auto [node, part] =
        GridPlace::of(first_x + to_double(i) * step_x, grid.step_x, grid.columns);
    if (spans_.empty() || spans_.back().node != node) spans_.push_back({node, i, 0});
    ++spans_.back().count;
    parts_[i] = part;
  }
}

WarpSampler WarpSampler::with_nodes(std::vector<float> nodes) const {
  WarpSampler other = *this;
  other.nodes_ = std::move(nodes);
  other.above_ = -1;
  return other;
}

void WarpSampler::move_below(Index node_row) {
  above_ = node_row;
  std::vector<Cubic> down(grid_.columns);
  for (Index column = 0; column < grid_.columns; ++column) {
    down[column] = cubic_between(above_, grid_.rows,
                                 [&](Index row) { return nodes_[row * grid_.columns + column]; });
  }
  for (std::size_t power = 0; power < 4; ++power) {
    float* out = &cubics_[power * parts_.size()];
    for (const Span& span : spans_) {
      const auto across = cubic_between(span.node, grid_.columns,
                                        [&](Index column) { return down[column][power]; });
      for (Index i = span.first; i < span.first + span.count; ++i)
        out[i] = evaluate(across, parts_[i]);
    }
  }
}

void WarpSampler::sample_row(double y, float* out) {
  const auto [above, part] = GridPlace::of(y, grid_.step_y, grid_.rows);
  if (above != above_) move_below(above);
  simd::evaluate_cubics(cubics_.data(), part, std::ssize(parts_), out);
}

}  // namespace siffmount
