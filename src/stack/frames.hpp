// Helpers for writing a stack.
#pragma once

#include "runtime/memory.hpp"
#include "siffmount/stack.hpp"

/// What the code behind a stack shares: budgeted pixels, and work frame by frame.
namespace siffmount {

constexpr double to_double(Index value) { return static_cast<double>(value); }

inline Index round_to_index(double value) { return static_cast<Index>(std::llround(value)); }

/// Uninitialised and packed.
template <class T, std::size_t N>
Volume<T, N> allocate_volume(Runtime& runtime, const std::array<Index, N>& shape) {
  const auto buffer = runtime.memory().allocate<T>(
      std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies{}));
  return Volume<T, N>::over(buffer.data(), shape, buffer.owner());
}

inline Block block_over(const Bytes& bytes, PixelType type, const Block::Extent& shape) {
  return Block::over(bytes.data(), shape, bytes.owner(), size_of(type));
}

inline Block allocate_block(Runtime& runtime, PixelType type, const Block::Extent& shape) {
  return block_over(runtime.memory().allocate(shape[0] * shape[1] * shape[2] * size_of(type)), type,
                    shape);
}

/// Large frames are worked on in bands of this many rows, so that memory does not grow with them.
inline Index band_rows(const Shape& shape, Index pixel_size, Index band_bytes = 2 * kMiB) {
  return std::clamp<Index>(band_bytes / (shape.x * pixel_size), 1, shape.y);
}

/// Fills `out` from bands of `height` whole rows. `band(top, rows)` gives one's packed pixels.
void fill_from_bands(const Shape& shape, PixelType type, Index height, const Position& origin,
                     const Image& out, const std::function<Bytes(Index top, Index rows)>& band);

/// A stack that is made one frame at a time.
class FrameStack : public Stack {
 protected:
  using Stack::Stack;

 private:
  /// Fills `out` with the part of one frame that starts at `origin`.
  virtual void fill_frame(const Position& origin, const Image& out) const = 0;

  void fill(const Position& origin, const Block& out) const final {
    Position frame = origin;
    for (Index z = 0; z < out.shape(0); ++z, ++frame.z) fill_frame(frame, out[z]);
  }
};

using FrameFiller = std::function<void(const Position& origin, const Image& out)>;

/// A stack with no photons, whose pixels come from `fill`.
StackPtr generated(Stack::Info info, FrameFiller fill);

/// A stack each of whose frames is one of another stack's, of the same size and type.
using FrameFinder = std::function<std::pair<StackPtr, FrameId>(const FrameId&)>;
StackPtr gathered(Stack::Info info, FrameFinder find);

/// The packed pixels of `rows` whole rows of a frame, from `top.y` on.
Bytes read_rows(const Stack& source, Position top, Index rows);

/// A stack like `model` whose pixels come from `band(top, rows)`, which holds on to them.
StackPtr in_bands(const StackPtr& model, std::function<Bytes(const Position&, Index)> band);

/// The description of a stack computed from `source`: its shape and metadata, with a new key.
Stack::Info derived_info(const Stack& source, PixelType type, const Key& key);

/// The same for a summary of all time.
Stack::Info timeless_info(const Stack& source, PixelType type, const Key& key);

/// Passes on the photons for which `move(y, x)` returns true, at the places that it gives them.
template <class Move>
PhotonSink moving_photons(const PhotonSink& sink, Move move) {
  return [&sink, move](std::span<Photon> photons) {
    std::size_t kept = 0;
    for (const Photon photon : photons) {
      Index y = photon.y;
      Index x = photon.x;
      if (move(y, x))
        photons[kept++] = {photon.bin, static_cast<std::uint16_t>(x),
                           static_cast<std::uint16_t>(y)};
    }
    sink(photons.first(kept));
  };
}

}  // namespace siffmount
