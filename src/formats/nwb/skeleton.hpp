// An NWB file as libhdf5 lays it out in memory, with no room for the arrays that grow with time.
#pragma once

#include "formats/nwb/tree.hpp"

namespace siffmount::nwb {

/// Its structures are the oldest that HDF5 has. They carry no checksums, so addresses can be put
/// in.
class Skeleton {
 public:
  explicit Skeleton(const NwbContents& contents);

  /// Says where a dataset's values lie, or for a chunked one the root of its index.
  void point(Index header, Index address) const;
  void set_file_size(Index size) const;

  Bytes bytes;
  std::vector<Index> frames;                        ///< the headers of `Unwritten::frames`
  std::vector<std::pair<Index, NwbSeries>> series;  ///< and those of `Unwritten::series`

 private:
  Index number_at(Index address, Index size) const;
  std::optional<Index> find_layout(Index first, Index end) const;
};

}  // namespace siffmount::nwb
