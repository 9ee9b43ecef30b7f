// A smooth warp of a frame, given at the nodes of a grid.
#pragma once

#include "analysis/registration/matching/tiles.hpp"

namespace siffmount {

/// The nodes of a smooth displacement field: evenly spread, the outer ones on the frame's edges.
struct WarpGrid {
  /// Nodes about half a block apart.
  WarpGrid(const Shape& frame, Index block_size);

  Index nodes() const { return rows * columns; }

  Index rows, columns;
  double step_y, step_x;  ///< in pixels
};

/// Evaluates one component of a field, by cubic interpolation, at evenly spaced positions along
/// rows. Outside the grid it stays as at the edge. It is fastest from the top down.
class WarpSampler {
 public:
  /// `nodes` go row by row. The positions are `first_x + i * step_x` pixels, for `count` values of
  /// i.
  WarpSampler(const WarpGrid& grid, std::vector<float> nodes, double first_x, double step_x,
              Index count);

  /// Another field at the same positions.
  WarpSampler with_nodes(std::vector<float> nodes) const;

  void sample_row(double y, float* out);

 private:
  /// The positions that lie between the same two nodes.
  struct Span {
    Index node, first, count;
  };

  void move_below(Index node_row);

  WarpGrid grid_;
  std::vector<float> nodes_;
  std::vector<Span> spans_;
  std::vector<float> parts_;  ///< how far each position is from its node to the next
  Index above_ = -1;
  /// For each position, the cubic in y from node row `above_` to the next: a row for each power.
  std::vector<float> cubics_;
};

}  // namespace siffmount
