// What OME-XML says of images, and of the TIFF pages that hold them.
#pragma once

#include <deque>

#include "readers/tiff/directory.hpp"

namespace siffmount {

struct OmeImage {
  /// `count` pages of a file, from `page` on, hold the frames from `first` on, in the image's
  /// order.
  struct Run {
    Index file;  ///< among `OmeXml::files`, or -1 for the file that holds the XML
    Index page;
    std::optional<Index> count;  ///< none: all that the file has
    FrameId first;
  };
  struct Stamp {
    Index t, z;
    double seconds;
  };

  std::string label;  ///< of its stage position, if it has one
  std::string date;
  std::string order = "CZT";  ///< fastest first
  Shape shape;
  Metadata metadata;
  std::deque<Run> runs;
  std::deque<Stamp> stamps;
};

struct OmeXml {
  /// From a TIFF's first description or from a companion file; none if that is not OME-XML.
  /// Throws `Error` if it is damaged. The result is cached.
  static std::shared_ptr<const OmeXml> in(Runtime& runtime, const fs::path& path);

  struct File {
    std::string name, uuid;
  };

  std::string uuid;
  std::optional<File> elsewhere;  ///< where the XML is, if this file has only pixels
  std::vector<OmeImage> images;
  std::deque<File> files;
  std::shared_ptr<void> charge;
};

/// Whether a TIFF's description begins as OME-XML does.
bool has_ome_xml(const SourceFile& file, const Directory& first);

}  // namespace siffmount
