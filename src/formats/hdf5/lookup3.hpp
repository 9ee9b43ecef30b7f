// The hash that HDF5 uses for checksums and names.
#pragma once

#include <cstdint>
#include <string_view>

namespace siffmount::hdf5 {

/// Bob Jenkins's lookup3 hash, which HDF5 uses for checksums and to index names. libhdf5 has no
/// public function for it.
std::uint32_t lookup3(std::string_view bytes);

}  // namespace siffmount::hdf5
