// Shorthands for writing through libhdf5. The caller holds an `Hdf5Lock`.
#pragma once

#include <vector>

#include "runtime/hdf5_handle.hpp"

namespace siffmount {

/// An empty shape is a scalar.
inline Hdf5Handle simple_space(const std::vector<Index>& shape) {
  const std::vector<hsize_t> lengths(shape.begin(), shape.end());
  return Hdf5Handle(H5Screate_simple(static_cast<int>(lengths.size()), lengths.data(), nullptr));
}

/// Without the times of creation, so that the same data gives the same file.
inline Hdf5Handle creation_list(hid_t kind) {
  Hdf5Handle list(H5Pcreate(kind));
  checked_hdf5(H5Pset_obj_track_times(*list, false));
  return list;
}

}  // namespace siffmount
