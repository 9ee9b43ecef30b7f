// An HDF5 dataset as a stack.
#pragma once

#include "readers/hdf5/hdf5_input.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// `axes` has one of T, C, Z, Y and X for each of the dataset's, such as "TXY". `path` is the
/// dataset's, for its key. Channels are numbered unless `metadata` has the right number of them.
StackPtr array_stack(const Hdf5Input& dataset, std::string_view path, const std::string& axes,
                     Metadata metadata);

}  // namespace siffmount
