// What a reader gives for a source: its scan fields, and what was noted while they were scanned.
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

using FileVisitor = std::function<void(const fs::path&)>;

/// What the readers make of a source.
struct Acquisition {
  /// How much is known of what its frames are.
  enum class Axes : std::uint8_t {
    from_microscope,
    stated,   ///< by another tool, which may only have been told of a series of pages
    guessed,  ///< the file does not say
  };
  /// For sources that hold nothing but images, with the stack type that their planes imply.
  static Acquisition of(const Reader& reader, Mosaic mosaic, Origin origin);

  const Reader* reader = nullptr;  ///< the one that decodes it
  Mosaic mosaic;
  Origin origin;  ///< `open_acquisition` moves it into the metadata
  bool counts_photons = false;
  /// Goes through every page's description. Empty where the format has no events.
  std::function<void(const EventSink&)> read_events{};
  /// A frame's page, counted from the first file's first. Empty unless it is from ScanImage.
  std::function<Index(const FrameId&)> page_of{};
  /// Of a set with more files than its source watches: goes through them all.
  std::function<void(const FileVisitor&)> for_each_file{};
  Axes axes = Axes::from_microscope;
  bool has_used_layout = false;  ///< the reader has itself taken account of layout.channels
};

/// With the names of the source's parts.
Origin origin_of(std::string format, const Source& source);

}  // namespace siffmount
