// What a few frames tell about a plane before anything is aligned.
#pragma once

#include "analysis/registration/matching/cleaning.hpp"
#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

struct PlaneTraits {
  /// From the cache or the store, or else from some of the sample's frames.
  static PlaneTraits of(const Estimation& estimation, Index z);

  bool has_stripes() const { return stripes > 0.5F; }
  /// Activity changes the picture so much that a plain correlation would follow it.
  bool is_uneven() const { return unevenness > 0.35F; }

  UsualLevels usual;
  /// The level at which the noise would vanish. Above it, variance grows in step with brightness.
  float dark = 0;
  /// How alike the finest detail is all along the rows or the columns, up to 1.
  float stripes = 0;
  /// By what share the brightness of a place usually differs from its mean, noise aside.
  float unevenness = 0;
};

}  // namespace siffmount
