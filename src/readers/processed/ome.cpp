#include <pugixml.hpp>

#include "readers/processed/dimensions.hpp"
#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// By name without its namespace prefix.
std::vector<pugi::xml_node> children_named(const pugi::xml_node& parent, std::string_view wanted) {
  std::vector<pugi::xml_node> found;
  for (const pugi::xml_node& child : parent.children()) {
    const std::string_view name = child.name();
    if (name.substr(name.rfind(':') + 1) == wanted) found.push_back(child);
  }
  return found;
}

/// OME lets planes lie in any page of any file; we read those that lie in order in this one.
void check_plane_order(const Dimensions& dimensions, const pugi::xml_node& pixels, Index samples) {
  std::string file;
  for (const pugi::xml_node& data : children_named(pixels, "TiffData")) {
    for (const pugi::xml_node& uuid : children_named(data, "UUID")) {
      if (!file.empty() && file != uuid.text().get())
        fail("it is one of a set of OME-TIFF files; open the set in Fiji and save it as one file");
      file = uuid.text().get();
    }
    const auto first = [&](const char* name) {
      return std::clamp<Index>(data.attribute(name).as_llong(), 0, limits::kPages);
    };
    const Index channel = first("FirstC") * samples;
    if (dimensions.page_of({first("FirstT"), channel, first("FirstZ")}) != first("IFD") * samples) {
      fail(
          "its OME-XML lists the planes in another order than its DimensionOrder; open it in Fiji "
          "and save it again");
    }
  }
}

}  // namespace

void read_ome(Dimensions& dimensions, const TiffFile& file, const std::string& xml) {
  pugi::xml_document document;
  if (const auto result = document.load_string(xml.c_str()); !result)
    fail("its OME-XML is damaged: {}", result.description());
  const auto images = children_named(document.document_element(), "Image");
  const auto all_pixels = images.empty() ? images : children_named(images.front(), "Pixels");
  if (all_pixels.empty()) fail("its OME-XML describes no image");
  Metadata& metadata = dimensions.metadata;
  if (images.size() > 1)
    metadata.warnings.push_back(
        fmt::format("it holds {} OME images; only the first is shown", images.size()));

  const pugi::xml_node& pixels = all_pixels.front();
  const std::string_view order = pixels.attribute("DimensionOrder").as_string("XYCZT");
  if (!order.starts_with("XY") || !std::ranges::is_permutation(order, std::string_view("XYCZT")))
    fail("its OME-XML has the DimensionOrder '{}'", order);
  const Index samples = file.first().samples;
  for (std::size_t i = 4; i >= 2; --i) {
    const Index length = pixels.attribute(fmt::format("Size{}", order[i]).c_str()).as_llong(1) /
                         (order[i] == 'C' ? samples : 1);
    if (length < 1 || length > limits::kPages / dimensions.pages())
      fail("its OME-XML gives a Size{} of none, or past the limit of {} pages", order[i],
           limits::kPages);
    dimensions.axes.push_back({order[i], length});
  }
  dimensions.axes.push_back({'C', samples});
  check_plane_order(dimensions, pixels, samples);

  const auto amount = [&](const std::string& name, const char* default_unit, auto size_of_unit) {
    return measured(
        parse_number(pixels.attribute(name.c_str()).value()),
        size_of_unit(pixels.attribute((name + "Unit").c_str()).as_string(default_unit)));
  };
  metadata.dx = amount("PhysicalSizeX", "um", microns_in);
  metadata.dy = amount("PhysicalSizeY", "um", microns_in);
  metadata.dz = amount("PhysicalSizeZ", "um", microns_in);
  if (const auto interval = amount("TimeIncrement", "s", seconds_in)) metadata.fs = 1 / *interval;

  for (const pugi::xml_node& node : children_named(pixels, "Channel")) {
    Channel channel =
        Channel::numbered(std::ssize(metadata.channels) + 1, std::ssize(metadata.channels));
    if (*node.attribute("Name").value() != '\0')
      channel.name = single_line(to_utf8(node.attribute("Name").value()), 200);
    metadata.channels.push_back(std::move(channel));
  }
}

}  // namespace siffmount
