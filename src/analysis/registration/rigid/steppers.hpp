// Two ways to tell how far a frame still lies from a picture that has been moved onto it.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

struct Refined {
  Offset lag;           ///< in samples
  double variance = 0;  ///< in square pixels, over both axes
};

/// Rows and columns from the first up to the end, of a picture sampled at an offset, that come from
/// at least `margin` inside it.
struct Inside {
  Inside(const Plane::Extent& shape, const Offset& by, Index margin) {
    const auto along = [margin](Index length, double offset) {
      return std::pair(std::max<Index>(margin - round_to_index(offset), 0),
                       std::min(length - margin - round_to_index(offset), length));
    };
    std::tie(top, bottom) = along(shape[0], by.y);
    std::tie(left, right) = along(shape[1], by.x);
  }
  Plane of(const Plane& image) const {
    return image.sub({top, left}, {bottom - top, right - left});
  }
  bool is_empty() const { return bottom <= top || right <= left; }

  Index top, bottom, left, right;
};

/// Takes the moved picture, and how far it has moved since the first call. It gives the lag that is
/// left, or none if there is no telling. What it is made from must outlive it.
using Stepper = std::function<std::optional<Refined>(const Plane& moved, const Offset& gone)>;

/// Fits the frame as the picture times a smooth field of gains, with the noise of photons.
Stepper gain_stepper(const Estimation& estimation, const Plane& light, const Inside& inside);

/// Correlates them under one and the same taper, which then pulls nowhere.
Stepper overlap_stepper(const Estimation& estimation, const Reference& reference,
                        const Plane& light, const Inside& inside);

}  // namespace siffmount
