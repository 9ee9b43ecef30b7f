// Movies in HDF5 files: plain datasets, NWB's imaging series and Femtonics' measurement units.
#pragma once

#include "readers/hdf5/hdf5_input.hpp"
#include "readers/reader.hpp"

namespace siffmount {

extern const Reader kHdf5Reader;

/// One way to lay movies out in a file.
struct MovieConvention {
  struct Found {
    std::vector<std::string> movies;  ///< their paths in the file
    std::vector<std::string>
        left_out;  ///< what looks like a movie and cannot be shown, with the reason
  };

  bool (*fits)(const Hdf5Input& root);
  Found (*find)(const Hdf5Input& root);
  Acquisition (*open)(const Hdf5Input& root, const std::string& path, const Settings& settings);
};

extern const MovieConvention kNwbMovies, kMescMovies, kPlainMovies;

/// Calls `visit(path, object)` for what lies below `root`, and looks into a group if that returns
/// true. It follows no link, and stops at the limits on depth and number.
void walk_objects(const Hdf5Input& root,
                  const std::function<bool(const std::string&, const Hdf5Input&)>& visit);

}  // namespace siffmount
