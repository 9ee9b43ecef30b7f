// The tables of one set of regions, for rois/ and cells/.
#pragma once

#include "analysis/traces/traces.hpp"
#include "outputs/output.hpp"

namespace siffmount {

enum class PhotonTables : std::uint8_t { lifetime, lifetime_phasor_and_histogram };

/// `regions` is called only when a table is asked for.
Node::Children region_tables(const Subject& subject,
                             const std::function<std::vector<Region>()>& regions,
                             Traces::Intensity intensity, PhotonTables photon_tables);

}  // namespace siffmount
