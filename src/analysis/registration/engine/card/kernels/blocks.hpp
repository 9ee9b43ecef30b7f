// The blocks of non-rigid registration. nonrigid/ has the same for the CPU.
#pragma once

#include "analysis/registration/engine/card/kernels/cleaning.hpp"
#include "analysis/registration/engine/card/kernels/moving.hpp"
#include "analysis/registration/engine/card/kernels/spectra.hpp"

namespace siffmount::card {

/// What a frame's plane has, and the frame's share in that plane's mean.
struct BlockFrame {
  Share share;
  bool has_artefacts = false, has_ripple = false;
};

struct MuteLines {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    const int i = y * spectra.extent.columns + x;
    muted(frame, y, x) =
        capped(spectra(frame, y, x), references.number(frame, References::kCeilings, i)) *
        (sqrtf(references.number(frame, References::kShares, i)) / tile_size);
  }

  Cube<Pair> spectra;
  References references;
  float tile_size;
  Cube<Pair> muted;
};

struct ChooseBlockFrames {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    if (!frames[frame].has_artefacts && states[frame].has_flash == 0) {
      out(frame, y, x) = binned(frame, y, x);
      return;
    }
    out(frame, y, x) =
        states[frame].usual.row +
        (frames[frame].has_ripple ? untapered(without_lines(frame, y, x), tapers.y[y] * tapers.x[x])
                                  : cleaned(frame, y, x));
  }

  Cube<float> binned, cleaned, without_lines;
  Tapers tapers;
  const FrameState* states;
  const BlockFrame* frames;
  Cube<float> out;
};

struct Sighting {
  SIFFMOUNT_ANYWHERE static Sighting of(const Cube<float>& images, int frame, int y, int x,
                                        float down, float right) {
    const Extent& size = images.extent;
    const float seen = keep_inside(y, x, size.rows, size.columns, down, right);
    return {between_samples(y, x, down, right,
                            [&](int row, int column) {
                              return images(frame, std::min(row, size.rows - 1),
                                            std::min(column, size.columns - 1));
                            }),
            seen};
  }

  float value = 0, seen = 0;
};

/// A plane's array has the sample's sums, how much of it saw each place, and the blocks' weights.
struct MakeBlockReferences {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    const Share share = frames[frame].share;
    const Sighting own =
        share.weight > 0 ? Sighting::of(images, frame, y, x, share.down, share.right) : Sighting{};
    const Cube<const float> sums{planes[frame], images.extent};
    out(frame, y, x) = mean_of_others(sums(0, y, x), sums(1, y, x), own.value, own.seen);
  }

  Cube<float> images;
  PlaneArrays planes;
  const BlockFrame* frames;
  Cube<float> out;
};

struct WarpOntoReferences {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    const Sighting own =
        Sighting::of(images, frame, y, x, fields.at(frame, 0, y, x), fields.at(frame, 1, y, x));
    out(frame, y, x) = mix(own.value, references(frame, y, x), 1 - own.seen);
  }

  Cube<float> images, references;
  Fields fields;
  Cube<float> out;
};

/// Items are blocks, those of one frame together.
struct BlockLayout {
  struct Axis {
    SIFFMOUNT_ANYWHERE float taper(int node, int i) const { return tapers[node * side + i]; }
    SIFFMOUNT_ANYWHERE int place(int node, int i, int length) const {
      return std::clamp(corners[node] + i, 0, length - 1);
    }

    int nodes, side;
    const int* corners;
    const float* tapers;
  };

  SIFFMOUNT_ANYWHERE int frame_of(int block) const { return block / (y.nodes * x.nodes); }
  SIFFMOUNT_ANYWHERE float weight(int block, int row, int column) const {
    return y.taper(block / x.nodes % y.nodes, row) * x.taper(block % x.nodes, column);
  }
  SIFFMOUNT_ANYWHERE float value(const Cube<float>& images, int block, int row, int column) const {
    return images(frame_of(block), y.place(block / x.nodes % y.nodes, row, images.extent.rows),
                  x.place(block % x.nodes, column, images.extent.columns));
  }

  Axis y, x;
};

/// Sums are taken about a block's first value, so that a flat one gives exact zeros.
struct alignas(8) WeightedSum {
  float sum = 0, weight = 0;
};

struct SumBlockColumns {
  SIFFMOUNT_ANYWHERE void operator()(int /*unused*/, int block, int x) const {
    const float base = layout.value(images, block, 0, 0);
    WeightedSum own;
    for (int y = 0; y < layout.y.side; ++y) {
      const float weight = layout.weight(block, y, x);
      own = {own.sum + (layout.value(images, block, y, x) - base) * weight, own.weight + weight};
    }
    columns(0, x, block) = own;
  }

  Cube<float> images;
  BlockLayout layout;
  Cube<WeightedSum> columns;
};

struct JoinBlockColumns {
  SIFFMOUNT_ANYWHERE void operator()(int /*unused*/, int /*unused*/, int block) const {
    WeightedSum all;
    for (int x = 0; x < columns.extent.rows; ++x)
      all = {all.sum + columns(0, x, block).sum, all.weight + columns(0, x, block).weight};
    means[block] = all.weight > 0 ? all.sum / all.weight : 0;
  }

  Cube<WeightedSum> columns;
  float* means;
};

struct CutBlocks {
  SIFFMOUNT_ANYWHERE void operator()(int block, int y, int x) const {
    const float mean = layout.value(images, block, 0, 0) + means[block];
    tiles(block, y, x) = (layout.value(images, block, y, x) - mean) * layout.weight(block, y, x);
  }

  Cube<float> images;
  BlockLayout layout;
  const float* means;
  Cube<float> tiles;
};

struct FilterBlocks {
  SIFFMOUNT_ANYWHERE void operator()(int block, int y, int x) const {
    const float weight =
        planes[block / blocks_in_frame][weights_start + y * spectra.extent.columns + x];
    spectra(block, y, x) = spectra(block, y, x) * (references(block, y, x).conjugate() * weight);
  }

  Cube<Pair> spectra, references;
  PlaneArrays planes;
  int blocks_in_frame, weights_start;
};

struct FindBlockPeaks {
  SIFFMOUNT_ANYWHERE void operator()(int /*unused*/, int /*unused*/, int block) const {
    peaks[block] =
        BlockPeak::of(Peak::of(OneWindow{windows, block}), windows.extent.items / 2 - Peak::kMargin,
                      windows.extent.rows / 2 - Peak::kMargin);
  }

  Cube<float> windows;
  BlockPeak* peaks;
};

}  // namespace siffmount::card
