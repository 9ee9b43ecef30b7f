// Finds the XML and the other files that an OME-TIFF belongs with, also after they were renamed.
#pragma once

#include <map>

#include "readers/listing.hpp"
#include "readers/ome/ome_xml.hpp"

namespace siffmount {

/// Only names in the one folder are ever followed. Files are entries of its listing.
class OmeSet {
 public:
  /// Throws `Error` if the file has no OME-XML, or points to XML that is not there.
  OmeSet(const Listing& listing, Index member);

  const OmeXml& xml() const { return *xml_; }
  /// The file that holds the XML.
  Index holder() const { return holder_; }
  /// None if the file is missing.
  std::optional<Index> file_of(const OmeImage::Run& run) const {
    return run.file < 0 ? holder_ : entries_[run.file];
  }
  /// Those that are there, in the listing's order.
  std::vector<Index> files_of(const OmeImage& image) const;

 private:
  std::optional<Index> find(const OmeXml::File& file);

  const Listing& listing_;
  Index holder_;
  std::shared_ptr<const OmeXml> xml_;
  std::vector<std::optional<Index>> entries_;  ///< for each of the XML's files
  std::optional<std::map<std::string, Index>> by_uuid_;
};

/// NAME.ome.tif and the like.
bool is_ome_tiff_name(std::string_view name);

}  // namespace siffmount
