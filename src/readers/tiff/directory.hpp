// A TIFF's header, and the tags of one page.
#pragma once

#include "readers/pages.hpp"

namespace siffmount {

/// What the first bytes of a TIFF or .siff file say.
struct TiffContainer {
  /// Fails if the file is no TIFF.
  static TiffContainer of(const SourceFile& file);

  bool is_big = false;
  bool big_endian = false;
  bool is_siff = false;  ///< by its extension, since nothing in the header tells
  Index first_directory = 0;
  /// ScanImage's static block, where there is one.
  ByteRange settings, rois;
};

/// The tags of one page that we use.
struct Directory {
  enum class Content : std::uint8_t {
    plain,           ///< uncompressed strips of one sample a pixel
    coded,           ///< anything else that libtiff decodes
    photon_list,     ///< a raw .siff frame
    counted_photons  ///< a compressed .siff frame: a count image, then arrival bins
  };

  /// None where the file ends before the page does. Fails for a page that makes no sense.
  static std::optional<Directory> read(const SourceFile::Reader& reader,
                                       const TiffContainer& container, Index offset);

  bool is_like(const Directory& other) const {
    return format == other.format && samples == other.samples;
  }

  /// Where a compressed .siff frame's count image begins.
  Index counts_offset() const { return strips.front().offset - format.bytes(); }

  Index offset = 0;
  Index next = 0;
  ByteRange link;  ///< where `next` is written
  Index end = 0;   ///< just past the last byte of its entries and strips
  Content content = Content::plain;
  PageFormat format;
  Index samples = 1;
  Index rows_per_strip = 0;
  std::vector<ByteRange> strips;  ///< or tiles; plain strips that adjoin are merged into one
  ByteRange description, software, artist, x_resolution, y_resolution;
  Index resolution_unit = 2;
};

/// The page there, if it is whole, makes sense, and has the size and type of `model`.
std::optional<Directory> page_like(const Directory& model, const SourceFile::Reader& reader,
                                   const TiffContainer& container, Index offset);

/// A RATIONAL tag's value; none unless it is positive.
std::optional<double> read_rational(const SourceFile& file, const TiffContainer& container,
                                    ByteRange where);

}  // namespace siffmount
