// What lies beyond a volume's edges, and volumes with a margin that holds it.
#pragma once

#include <optional>

#include "siffmount/lines.hpp"

namespace siffmount {

/// What lies beyond the edge of an image.
enum class Edges : std::uint8_t { zero, replicate, wrap };

/// The position within `length` that stands for `position`; none where a zero does.
constexpr std::optional<Index> inside(Index position, Index length, Edges edges) {
  if (position >= 0 && position < length) return position;
  if (edges == Edges::zero) return std::nullopt;
  return edges == Edges::wrap ? wrapped(position, length)
                              : std::clamp<Index>(position, 0, length - 1);
}

/// A volume with a margin: `inner()` may be indexed up to `border` beyond each of its ends.
template <class T, std::size_t N>
class Bordered {
 public:
  using Extent = typename Volume<T, N>::Extent;

  Bordered(const Extent& shape, const Extent& border)
      : border_(border), whole_(grown(shape, border)), inner_(whole_.sub(border, shape)) {}

  const Volume<T, N>& inner() const { return inner_; }
  const Volume<T, N>& whole() const { return whole_; }

  /// Sets the margin from the inner elements.
  void fill_border(Edges edges) const {
    for (std::size_t axis = 0; axis < N; ++axis) {
      for (Index at = 0; at < whole_.shape(axis); ++at) {
        const auto source = inside(at - border_[axis], inner_.shape(axis), edges);
        if (!source) {
          fill(whole_.range(axis, at, 1), T{});
        } else if (*source != at - border_[axis]) {
          for_each_pair(whole_.range(axis, *source + border_[axis], 1), whole_.range(axis, at, 1),
                        [](const T& from, T& to) { to = from; });
        }
      }
    }
  }

 private:
  static Extent grown(Extent shape, const Extent& border) {
    for (std::size_t axis = 0; axis < N; ++axis) shape[axis] += 2 * border[axis];
    return shape;
  }

  Extent border_;
  Volume<T, N> whole_;
  Volume<T, N> inner_;
};

}  // namespace siffmount
