#include "analysis/registration/field.hpp"

#include "stack/frames.hpp"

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

FieldGrid::FieldGrid(const Shape& frame, Index block_size) {
  const double spacing =
      std::max(to_double(block_size) / 2, std::sqrt(to_double(frame.y * frame.x) / kMostNodes));
  rows = std::max<Index>(round_to_index(to_double(frame.y) / spacing), 1) + 1;
  columns = std::max<Index>(round_to_index(to_double(frame.x) / spacing), 1) + 1;
  step_y = std::max(to_double(frame.y - 1), 1.0) / to_double(rows - 1);
  step_x = std::max(to_double(frame.x - 1), 1.0) / to_double(columns - 1);
}

FieldSampler::FieldSampler(const FieldGrid& grid, double first_x, double step_x, Index count)
    : grid_(grid), parts_(count) {
  for (Index i = 0; i < count; ++i) {
    const double position = (first_x + to_double(i) * step_x) / grid.step_x;
    const Index node = node_before(position, grid.columns);
    if (spans_.empty() || spans_.back().node != node) spans_.push_back({node, i, 0});
    ++spans_.back().count;
    parts_[i] = static_cast<float>(position - to_double(node));
  }
}

void FieldSampler::sample_row(const float* nodes, double y, float* out) const {
  const Index above = node_before(y / grid_.step_y, grid_.rows);
  const auto down = static_cast<float>(y / grid_.step_y - to_double(above));
  std::vector<float> line(grid_.columns);
  for (Index column = 0; column < grid_.columns; ++column) {
    line[column] =
        evaluate(cubic_between(above, grid_.rows,
                               [&](Index row) { return nodes[row * grid_.columns + column]; }),
                 down);
  }
  for (const Span& span : spans_) {
    const auto cubic =
        cubic_between(span.node, grid_.columns, [&](Index column) { return line[column]; });
    for (Index i = span.first; i < span.first + span.count; ++i)
      out[i] = evaluate(cubic, parts_[i]);
  }
}

}  // namespace siffmount
