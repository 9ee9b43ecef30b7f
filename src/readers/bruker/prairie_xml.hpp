// What Prairie View's NAME.xml says of an acquisition.
#pragma once

#include <deque>
#include <map>

#include "readers/listing.hpp"
#include "runtime/source_file.hpp"
#include "siffmount/metadata.hpp"

namespace siffmount {

struct PrairieXml {
  /// Files are looked up in `listing`, and nowhere else.
  static PrairieXml read(const SourceFile& file, const Listing& listing);

  /// Each axis of the stage has a position for each of its devices.
  static constexpr std::size_t kMostDevices = 4;
  using Depths = std::array<double, kMostDevices>;

  /// What a PVStateShard sets, on top of the one above it.
  struct State {
    double dx = kUnknown, dy = kUnknown, dz = kUnknown;
    double width = kUnknown, height = kUnknown;
    double frame_period = kUnknown;
    double stage_x = kUnknown, stage_y = kUnknown;
    Depths depths{};
  };
  struct Page {
    std::int32_t file;  ///< its entry in the listing, or -1
    std::int32_t page;
    std::int32_t channel;
  };
  struct Frame {
    double relative_time, absolute_time;
    Index first_page;  ///< in `pages`; the next frame's follow
  };
  struct Sequence {
    Index first_frame, frames;
    Index cycle;
    bool is_volume, is_bidirectional;
  };

  std::string date, first_time_of_day;
  State state;                 ///< of the first frame
  std::vector<Depths> depths;  ///< of each frame of the first sequence that is a volume
  bool has_moved = false;      ///< sequences were taken at different places, or at different zooms
  std::map<Index, std::string> channels;  ///< their names, by number
  std::deque<Sequence> sequences;
  std::deque<Frame> frames;
  std::deque<Page> pages;
};

/// What the names of an acquisition's TIFFs begin with; none unless the file is Prairie View's.
std::optional<std::string> prairie_prefix(const SourceFile& file);

}  // namespace siffmount
