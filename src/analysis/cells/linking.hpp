// Tells which cells of neighbouring planes are one neuron.
#pragma once

#include "analysis/cells/footprints.hpp"

namespace siffmount {

/// For each cell of a plane, its position among those of the plane before, if it is there too.
/// `step` is the planes' distance in µm.
std::vector<std::optional<std::size_t>> same_cells(const std::vector<FoundCell>& cells,
                                                   const std::vector<FoundCell>& before,
                                                   std::optional<double> step);

}  // namespace siffmount
