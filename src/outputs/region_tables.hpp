// The tables of one set of regions, for rois/ and cells/.
#pragma once

#include "outputs/output.hpp"
#include "recording/signals.hpp"

namespace siffmount {

enum class PhotonTables : std::uint8_t { lifetime, lifetime_phasor_and_histogram };

/// `regions` is called only when a table is asked for.
Node::Children region_tables(const Subject& subject, const std::function<RegionSet()>& regions,
                             PhotonTables photon_tables);

}  // namespace siffmount
