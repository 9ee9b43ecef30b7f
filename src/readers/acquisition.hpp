#pragma once

#include "readers/source.hpp"
#include "siffmount/settings.hpp"
#include "stack/mosaic.hpp"

namespace siffmount {

/// Something that was noted during a scan.
struct Event {
  double time_s = kUnknown;
  std::optional<Index> t;  ///< none in a volume that is not shown
  std::optional<Index> z;  ///< none in a flyback frame too
  std::string kind;
  std::string value;
};

using EventSink = std::function<void(const Event&)>;

/// What the readers make of a source.
struct Acquisition {
  Mosaic mosaic;
  bool counts_photons = false;
  /// Goes through every page's description. Empty where the format has no events.
  std::function<void(const EventSink&)> read_events;
  /// A frame's page, counted from the first file's first. Empty unless it is from ScanImage.
  std::function<Index(const FrameId&)> page_of;
};

/// Reads headers and page indexes, and no pixels. Errors name the file and the cause.
Acquisition open_acquisition(Runtime& runtime, const Source& source, const Settings& settings);

/// For the readers: the names of the source's files, and a charge for the texts in `origin`.
std::shared_ptr<const Origin> completed(Origin origin, const Source& source, Runtime& runtime);

}  // namespace siffmount
