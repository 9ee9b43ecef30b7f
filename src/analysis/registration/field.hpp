#pragma once

#include "analysis/registration/tiles.hpp"

namespace siffmount {

/// The nodes of a smooth displacement field: evenly spread, the outer ones on the frame's edges.
struct FieldGrid {
  /// Nodes about half a block apart.
  FieldGrid(const Shape& frame, Index block_size);

  Index nodes() const { return rows * columns; }

  Index rows, columns;
  double step_y, step_x;  ///< in pixels
};

/// Evaluates a field, by cubic interpolation, at evenly spaced positions along rows.
class FieldSampler {
 public:
  /// The positions are `first_x + i * step_x` pixels, for `count` values of i.
  FieldSampler(const FieldGrid& grid, double first_x, double step_x, Index count);

  /// `nodes` has one component of the field, row by row.
  void sample_row(const float* nodes, double y, float* out) const;

 private:
  /// The positions that lie between the same two nodes.
  struct Span {
    Index node, first, count;
  };

  FieldGrid grid_;
  std::vector<Span> spans_;
  std::vector<float> parts_;  ///< how far each position is from its node to the next
};

}  // namespace siffmount
