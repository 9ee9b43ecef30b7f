// Regions as a zip that ImageJ's ROI Manager opens.
#pragma once

#include "stack/region.hpp"

namespace siffmount {

/// Each region lies in one plane, and becomes a traced polygon with exactly its pixels. With
/// several planes, each is tied to its own.
std::string imagej_roi_set(const std::vector<Region>& regions, Index planes);

}  // namespace siffmount
