// The cells of a recording, as lists, outlines and label images.
#pragma once

#include "analysis/cells/footprints.hpp"
#include "runtime/memory.hpp"

namespace siffmount {

/// The cells of all planes of a registered stack, kept in the store.
class Cells {
 public:
  struct Cell {
    Index z = 0;
    double y = 0, x = 0;  ///< the centroid
    Index area = 0;
    double signal_to_noise = kUnknown, is_active = kUnknown;  ///< NaN for the contrast method
    Index neuron = 0;  ///< from 0; shared by the sections of one cell in neighbouring planes
  };

  /// `rim_is_zero` says that the pixels which were not measured are 0.
  static Cells find(const MaskedFrames& frames, bool rim_is_zero, const CellSettings& settings);

  std::vector<Cell> list() const;
  /// Each cell's own pixels.
  std::vector<Region> outlines() const;
  /// What its trace is the mean of, named "cell1" and so on: a weighted footprint, or for the
  /// contrast method a disc around the centroid.
  std::vector<Region> footprints() const;

  /// Sets each pixel of a region to its cell's number, from 1, or to 0.
  void paint_labels(const Position& origin, const Volume<std::uint32_t, 2>& out) const;

  /// One pixel of a cell, which repeats what is known of the cell, so that one list holds all.
  struct Pixel {
    std::int32_t cell, neuron, z, y, x;
    std::int32_t is_own;
    std::int32_t weight, signal_to_noise;  ///< in thousandths
    std::int32_t is_active;
  };
  /// By cell, and then in raster order.
  std::span<const Pixel> pixels() const { return pixels_.span(); }

 private:
  Cells(const Shape& shape, const CellSettings& settings, Buffer<Pixel> pixels)
      : shape_(shape), settings_(settings), pixels_(std::move(pixels)) {}

  std::vector<Region> regions(bool are_own) const;
  std::vector<Region> discs() const;

  Shape shape_;
  CellSettings settings_;
  Buffer<Pixel> pixels_;
};

}  // namespace siffmount
