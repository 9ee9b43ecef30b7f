#include "readers/ome/ome_set.hpp"

#include "readers/file_names.hpp"

namespace siffmount {
namespace {

/// A larger folder is not searched for renamed files: a missing name there means a missing file.
constexpr Index kMostSearched = 2048;

std::map<std::string, Index> uuids_in(const Listing& listing) {
  std::map<std::string, Index> found;
  for (Index entry = 0; listing.size() <= kMostSearched && entry < listing.size(); ++entry) {
    const std::string_view name = listing.name(entry);
    if ((!is_tiff_name(name) && extension_of(name) != ".ome") || !listing.is_file(entry)) continue;
    try {
      if (const auto xml = OmeXml::in(listing.runtime(), listing.path(entry)))
        found.emplace(xml->uuid, entry);
    } catch (const Error&) {
      continue;  // it says why when it is opened itself
    }
  }
  return found;
}

}  // namespace

bool is_ome_tiff_name(std::string_view name) {
  return is_tiff_name(name) && extension_of(stem_of(name)) == ".ome";
}

OmeSet::OmeSet(const Listing& listing, Index member)
    : listing_(listing),
      holder_(member),
      xml_(OmeXml::in(listing.runtime(), listing.path(member))) {
  if (!xml_) fail("it has no OME-XML");
  const std::string member_uuid = xml_->uuid;
  if (const auto& elsewhere = xml_->elsewhere; elsewhere && xml_->images.empty()) {
    const auto holder = find(*elsewhere);
    if (!holder)
      fail("it holds only pixels, and {}, which describes them, is not in its folder",
           elsewhere->name);
    holder_ = *holder;
    xml_ = OmeXml::in(listing.runtime(), listing.path(holder_));
  }
  if (!xml_ || xml_->images.empty()) fail("its OME-XML describes no image");
  // A lone file that was renamed, or copied beside its original, still means itself.
  const bool is_lone = holder_ == member && xml_->files.size() == 1;
  for (const OmeXml::File& file : xml_->files) {
    const bool is_member = is_lone || (!member_uuid.empty() && file.uuid == member_uuid);
    entries_.push_back(is_member ? member : find(file));
  }
}

std::optional<Index> OmeSet::find(const OmeXml::File& file) {
  if (const auto entry = listing_.find(file.name); entry && listing_.may_be_file(*entry))
    return entry;
  if (file.uuid.empty()) return std::nullopt;
  if (!by_uuid_) by_uuid_ = uuids_in(listing_);
  const auto found = by_uuid_->find(file.uuid);
  return found == by_uuid_->end() ? std::nullopt : std::optional(found->second);
}

std::vector<Index> OmeSet::files_of(const OmeImage& image) const {
  std::vector<Index> files;
  for (const OmeImage::Run& run : image.runs) {
    if (const auto file = file_of(run); file && (files.empty() || files.back() != *file))
      files.push_back(*file);
  }
  if (image.runs.empty()) files.push_back(holder_);
  std::ranges::sort(files);
  files.erase(std::ranges::unique(files).begin(), files.end());
  return files;
}

}  // namespace siffmount
