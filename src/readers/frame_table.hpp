// Recordings whose frames are pages of many TIFFs in one folder, as a header or the names list
// them.
#pragma once

#include <deque>

#include "readers/acquisition.hpp"
#include "readers/listing.hpp"
#include "readers/tiff/tiff_file.hpp"

namespace siffmount {

/// It holds 16 bytes for a frame, and opens a file only to read it.
class FrameTable {
 public:
  /// Fails past the limits on planes and channels.
  FrameTable(ListingPtr listing, Index planes, Index channels);

  /// `file` is an entry of the listing. These fail past the limit on listed frames.
  void set(const FrameId& frame, Index file, Index page);
  void set_time(Index t, Index z, double seconds);
  /// Says that there should be this many, so that those never set count as missing.
  void expect(Index timepoints);

  /// Leaves out, with a warning, the timepoints of which a frame is missing, and sets the clock and
  /// the rate from the times. Fails if none is whole. The table is used up.
  Acquisition finish(const Reader& reader, Metadata metadata, std::string format) &&;

  struct Place {
    std::int32_t file = -1;
    std::int32_t page = 0;
  };

 private:
  Index timepoints() const { return std::ssize(times_) / planes_; }
  void make_room(Index timepoints);
  Index drop_incomplete();
  Index drop_unwritten_end();

  ListingPtr listing_;
  Index planes_, channels_;
  std::deque<Place> places_;  ///< by timepoint, plane and channel
  std::deque<double> times_;
  Index expected_ = 0;
};

/// Of a set with these files, those that are watched for changes: all of a few, or else a spread.
std::vector<Source::Part> watched_parts(const Listing& listing, const std::vector<Index>& files);

}  // namespace siffmount
