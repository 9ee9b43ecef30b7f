#include "analysis/registration/nonrigid/warp_grid.hpp"

#include "stack/frames.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr Index kMostNodes = 4096;

/// The Catmull-Rom cubic between `node` and the next, lowest power first. Beyond its ends a line
/// of nodes goes straight on.
template <class At>
std::array<float, 4> cubic_between(Index node, Index count, At at) {
  const float from = at(node);
  const float to = at(node + 1);
  const float before = node > 0 ? at(node - 1) : 2 * from - to;
  const float after = node + 2 < count ? at(node + 2) : 2 * to - from;
  return {from, (to - before) / 2, before - 2.5F * from + 2 * to - after / 2,
          (after - before) / 2 + 1.5F * (from - to)};
}

float evaluate(const std::array<float, 4>& cubic, float u) {
  return cubic[0] + u * (cubic[1] + u * (cubic[2] + u * cubic[3]));
}

Index node_before(double position, Index count) {
  return std::clamp<Index>(static_cast<Index>(position), 0, count - 2);
}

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
    const double position = std::clamp((first_x + to_double(i) * step_x) / grid.step_x, 0.0,
                                       to_double(grid.columns - 1));
    const Index node = node_before(position, grid.columns);
    if (spans_.empty() || spans_.back().node != node) spans_.push_back({node, i, 0});
    ++spans_.back().count;
    parts_[i] = static_cast<float>(position - to_double(node));
  }
}

void WarpSampler::move_below(Index node_row) {
  above_ = node_row;
  std::vector<std::array<float, 4>> down(grid_.columns);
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
  const double position = std::clamp(y / grid_.step_y, 0.0, to_double(grid_.rows - 1));
  if (const Index above = node_before(position, grid_.rows); above != above_) move_below(above);
  simd::evaluate_cubics(cubics_.data(), static_cast<float>(position - to_double(above_)),
                        std::ssize(parts_), out);
}

}  // namespace siffmount
