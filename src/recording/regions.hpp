// Users' masks, cut to a selection.
#pragma once

#include "recording/annotations.hpp"
#include "recording/excerpt.hpp"

namespace siffmount {

/// One that lies wholly outside is left out.
std::vector<Region> regions_in(const Excerpt& excerpt, const Annotations& annotations);
bool has_regions(const Excerpt& excerpt, const Annotations& annotations);

}  // namespace siffmount
