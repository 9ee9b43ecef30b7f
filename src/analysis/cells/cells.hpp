// The cells of a recording, as lists, outlines and label images.
#pragma once

#include "runtime/memory.hpp"
#include "siffmount/settings.hpp"
#include "siffmount/stack.hpp"
#include "stack/region.hpp"

namespace siffmount {

/// The cells of all planes of a registered stack, found on its mean and kept in the store.
class Cells {
 public:
  struct Cell {
    Index z = 0;
    double y = 0, x = 0;  ///< the centroid
    Index area = 0;
  };

  /// `frames` has one channel. `coverage` is 1 where its pixels were measured; `rim_is_zero` says
  /// that the others are 0.
  static Cells find(const StackPtr& frames, const StackPtr& coverage, bool rim_is_zero,
                    const CellSettings& settings);

  std::vector<Cell> list() const;
  /// Each cell's own pixels.
  std::vector<Region> outlines() const;
  /// A disc around each centroid, cut at the borders, named "cell1" and so on.
  std::vector<Region> discs(double radius) const;

  /// Sets each pixel of a region to its cell's number, from 1, or to 0.
  void paint_labels(const Position& origin, const Volume<std::uint32_t, 2>& out) const;

 private:
  struct LabelledRun {
    PixelRun run;
    Index cell;
  };

  Cells(const Shape& shape, Buffer<LabelledRun> runs) : shape_(shape), runs_(std::move(runs)) {}

  Shape shape_;
  Buffer<LabelledRun> runs_;  ///< by cell
};

}  // namespace siffmount
