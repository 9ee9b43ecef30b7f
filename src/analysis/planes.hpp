// Float images in budgeted memory, and the filters that several analyses use.
#pragma once

#include "analysis/offset.hpp"
#include "stack/frames.hpp"

namespace siffmount {

/// Packed, wherever it comes from this header.
using Plane = Volume<float, 2>;

inline std::span<float> values_of(const Plane& packed) {
  return {packed.data(), static_cast<std::size_t>(packed.size())};
}

Plane zero_plane(Runtime& runtime, const Plane::Extent& shape);

/// A Gaussian blur, with zeros beyond the edges.
Plane blurred(Runtime& runtime, const Plane& image, const Offset& sigma);

/// result(y, x) = image(y + by.y, x + by.x), by cubic interpolation. The edges repeat.
Plane sampled_at(Runtime& runtime, const Plane& image, const Offset& by);

}  // namespace siffmount
