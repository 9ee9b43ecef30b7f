#include "readers/ome/ome_xml.hpp"

#include <unordered_map>

#include "readers/file_names.hpp"
#include "readers/source.hpp"
#include "readers/units.hpp"
#include "readers/xml.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// Bio-Formats puts a long comment before the root.
constexpr Index kRootWithin = 4 * kKiB;

std::optional<double> amount(const XmlElement& element, const std::string& name,
                             const char* usual_unit,
                             std::optional<double> (*size_of_unit)(std::string_view)) {
  const std::string_view unit = element.text(name + "Unit");
  return measured(element.number(name), size_of_unit(unit.empty() ? usual_unit : unit));
}

class OmeParser {
 public:
  bool open(const XmlElement& element) {
    const std::string_view name = element.name();
    if (++entries_ > 4 * limits::kIrregularPages) fail("its OME-XML has too many elements");
    if (element.is_root()) xml_.uuid = element.text("UUID");
    if (name == "BinaryOnly")
      xml_.elsewhere = {std::string(element.text("MetadataFile")),
                        std::string(element.text("UUID"))};
    if (name == "Image" && element.name(1) == "OME") {
      if (std::ssize(xml_.images) == limits::kMoviesInFile)
        fail("it holds more than the limit of {} images", limits::kMoviesInFile);
      xml_.images.emplace_back().shape.x = 0;
      xml_.images.back().date = element.text("AcquiredDate");
    }
    if (xml_.images.empty()) return true;
    OmeImage& image = xml_.images.back();
    if (name == "StageLabel") image.label = element.text("Name");
    if (name == "Pixels") read_pixels(element, image);
    if (element.name(1) == "Pixels") read_child_of_pixels(element, image);
    if (name == "UUID") file_name_ = element.text("FileName");
    return true;
  }

  void close(std::string_view name, std::string_view text) {
    if (xml_.images.empty()) return;
    OmeImage& image = xml_.images.back();
    if (name == "AcquisitionDate" || name == "AcquiredDate") image.date = text;
    if (name != "UUID" || image.runs.empty()) return;
    const auto [known, is_new] =
        files_.emplace(Key{}.with(file_name_, text), std::ssize(xml_.files));
    if (is_new) xml_.files.push_back({file_name_, std::string(text)});
    image.runs.back().file = known->second;
  }

  OmeXml take(Memory& memory) {
    Index bytes = 192 * std::ssize(xml_.files);
    for (const OmeImage& image : xml_.images)
      bytes += 2 * kKiB + std::ssize(image.runs) * Index{sizeof(OmeImage::Run)} +
               std::ssize(image.stamps) * Index{sizeof(OmeImage::Stamp)};
    xml_.charge = memory.charge(bytes);
    return std::move(xml_);
  }

 private:
  static void read_pixels(const XmlElement& element, OmeImage& image) {
    const std::string_view order = element.text("DimensionOrder");
    if (!order.empty() && (!order.starts_with("XY") ||
                           !std::ranges::is_permutation(order, std::string_view("XYCZT"))))
      fail("its OME-XML has the DimensionOrder '{}'", order);
    if (!order.empty()) image.order = order.substr(2);
    const auto size = [&](const char* name) {
      const auto length = element.text(name).empty() ? 1 : element.count(name).value_or(0);
      if (length == 0)
        fail("its OME-XML gives a {} of none, or past the limit of {} pages", name, limits::kPages);
      return length;
    };
    image.shape = {size("SizeT"), size("SizeC"), size("SizeZ"), size("SizeY"), size("SizeX")};
    if (image.shape.t * image.shape.c > limits::kPages / image.shape.z)
      fail("its OME-XML gives more than the limit of {} pages", limits::kPages);
    Metadata& metadata = image.metadata;
    metadata.dx = amount(element, "PhysicalSizeX", "um", microns_in);
    metadata.dy = amount(element, "PhysicalSizeY", "um", microns_in);
    metadata.dz = amount(element, "PhysicalSizeZ", "um", microns_in);
    if (const auto interval = amount(element, "TimeIncrement", "s", seconds_in))
      metadata.fs = 1 / *interval;
  }

  static void read_child_of_pixels(const XmlElement& element, OmeImage& image) {
    const auto position = [&](const char* name) { return element.count(name).value_or(0); };
    std::vector<Channel>& channels = image.metadata.channels;
    if (element.name() == "Channel" && std::ssize(channels) <= limits::kChannels) {
      channels.push_back(
          named_channel(std::ssize(channels) + 1, std::ssize(channels), element.text("Name")));
    } else if (element.name() == "TiffData") {
      auto count = element.count("PlaneCount");
      if (!count) count = element.count("NumPlanes");
      if (!count && element.count("IFD")) count = 1;
      image.runs.push_back({-1,
                            position("IFD"),
                            count,
                            {position("FirstT"), position("FirstC"), position("FirstZ")}});
    } else if (element.name() == "Plane") {
      const std::string_view unit = element.text("DeltaTUnit");
      const auto time = element.number("DeltaT");
      const auto seconds = seconds_in(unit.empty() ? "s" : unit);
      if (time && seconds)
        image.stamps.push_back({position("TheT"), position("TheZ"), *time * *seconds});
    }
  }

  OmeXml xml_;
  std::unordered_map<Key, Index, Key::Hash> files_;
  std::string file_name_;
  Index entries_ = 0;
};

std::optional<OmeXml> read_ome_xml(Runtime& runtime, const fs::path& path) {
  SourceFile file(runtime, path);
  ByteRange where{0, file.size()};
  if (extension_of(path.filename().native()) != ".ome") {
    file.allow_growth({});
    const TiffContainer container = TiffContainer::of(file);
    const auto first =
        Directory::read(SourceFile::Reader(file), container, container.first_directory);
    if (!first || !has_ome_xml(file, *first)) return std::nullopt;
    where = first->description;
  }
  OmeParser parser;
  read_xml(
      file, where,
      {std::bind_front(&OmeParser::open, &parser), std::bind_front(&OmeParser::close, &parser)});
  return parser.take(runtime.memory());
}

}  // namespace

bool has_ome_xml(const SourceFile& file, const Directory& first) {
  if (!file.holds(first.description)) return false;
  const std::string head = TextDecoder().decode(
      file.read_text({first.description.offset, std::min(first.description.size, kRootWithin)}));
  return trim(head).starts_with('<') && (contains(head, "<OME") || contains(head, ":OME"));
}

std::shared_ptr<const OmeXml> OmeXml::in(Runtime& runtime, const fs::path& path) {
  const auto found = runtime.cache().get(
      InputFile::at(path).key().with("ome xml", path.native()), Keep::long_term, 0,
      [&] { return naming_file(path, [&] { return read_ome_xml(runtime, path); }); });
  return *found ? std::shared_ptr<const OmeXml>(found, &**found) : nullptr;
}

}  // namespace siffmount
