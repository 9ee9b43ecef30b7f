// The neuropil around regions.
#pragma once

#include "stack/frames.hpp"
#include "stack/region.hpp"

namespace siffmount {

/// For each region, the nearest pixels of its planes that lie clear of all regions: three times its
/// area, and at least 100 if they can be had within 40 pixels. It may be empty.
std::vector<Region> surrounds_of(Runtime& runtime, const std::vector<Region>& regions,
                                 const Shape& shape);

}  // namespace siffmount
