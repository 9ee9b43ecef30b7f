// Writes an NWB file's objects, all but the arrays that grow with time.
#pragma once

#include "formats/nwb/frame_chunks.hpp"
#include "formats/nwb/nwb.hpp"
#include "formats/nwb/objects.hpp"

namespace siffmount::nwb {

/// What must be read from the source's headers, and so before libhdf5's lock is taken.
struct Timing {
  static Timing of(const Stack& frames);

  std::vector<double> starts;  ///< of each plane, in seconds
  std::optional<double> rate;  ///< none if each timepoint needs a stamp of its own
};

/// The datasets that have yet to be filled.
struct Unwritten {
  std::vector<Object> frames;                        ///< for each series of `FrameChunks`
  std::vector<std::pair<Object, NwbSeries>> series;  ///< float64
};

/// Without `compresses`, the series are contiguous. The caller holds an `Hdf5Lock`.
Unwritten write_tree(const Hdf5Handle& file, const NwbContents& contents, const Timing& timing,
                     bool compresses);

/// One aligned group of a series' rows.
Buffer<double> rows_of(const Stack& frames, const NwbSeries& series, Index group);

}  // namespace siffmount::nwb
