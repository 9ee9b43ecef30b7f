#include "formats/tiff_description.hpp"

#include <fmt/format.h>

#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kMostCompositeChannels = 7;

std::string_view ome_type(PixelType type) {
  if (is_float(type)) return type == PixelType::float32 ? "float" : "double";
  return name_of(type);
}

std::int32_t ome_color(const Channel& channel) {
  std::uint32_t rgba = 0;
  for (const double part : channel.color) rgba = (rgba | saturate<std::uint8_t>(255 * part)) << 8;
  return static_cast<std::int32_t>(rgba | 0xFF);
}

}  // namespace

std::string imagej_description(const Stack& stack) {
  const Shape& shape = stack.shape();
  const Metadata& metadata = stack.metadata();
  std::string text = fmt::format("ImageJ=1.53t\nimages={}\n", shape.frames());
  for (const auto& [key, count] :
       {std::pair{"channels", shape.c}, {"slices", shape.z}, {"frames", shape.t}}) {
    if (count > 1) text += fmt::format("{}={}\n", key, count);
  }
  text += "hyperstack=true\n";
  if (shape.c > 1)
    text += shape.c <= kMostCompositeChannels ? "mode=composite\n" : "mode=grayscale\n";
  // ImageJ takes a missing size for 1, so each axis without one says that it counts pixels.
  const auto unit = [](const std::optional<double>& size) { return size ? "um" : "pixel"; };
  if (metadata.dx || metadata.dy || metadata.dz) {
    text += fmt::format("unit={}\n", unit(metadata.dx));
    if (metadata.dy.has_value() != metadata.dx.has_value())
      text += fmt::format("yunit={}\n", unit(metadata.dy));
    if (metadata.dz.has_value() != metadata.dx.has_value())
      text += fmt::format("zunit={}\n", unit(metadata.dz));
  }
  if (metadata.dz) text += fmt::format("spacing={}\n", *metadata.dz);
  if (metadata.fs) text += fmt::format("finterval={}\n", 1 / *metadata.fs);
  return text + "loop=false\n";
}

std::string ome_description(const Stack& stack) {
  constexpr std::string_view kSchema = "http://www.openmicroscopy.org/Schemas/OME/2016-06";
  const Shape& shape = stack.shape();
  const Metadata& metadata = stack.metadata();
  std::string xml = fmt::format(R"(<?xml version="1.0" encoding="UTF-8"?><OME xmlns="{0}" )"
                                R"(xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" )"
                                R"(xsi:schemaLocation="{0} {0}/ome.xsd" Creator="siffmount">)"
                                R"(<Image ID="Image:0" Name="{1}">)",
                                kSchema, escape_markup(metadata.name));
  if (metadata.start_epoch_s) {
    std::string date = format_time(round_to_index(*metadata.start_epoch_s * 1e6), 3);
    std::ranges::replace(date, ' ', 'T');
    xml += fmt::format("<AcquisitionDate>{}</AcquisitionDate>", date);
  }
  xml += fmt::format(R"(<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="{}" BigEndian="false" )"
                     R"(SizeX="{}" SizeY="{}" SizeC="{}" SizeZ="{}" SizeT="{}")",
                     ome_type(stack.type()), shape.x, shape.y, shape.c, shape.z, shape.t);
  for (const auto& [axis, size] :
       {std::pair{'X', metadata.dx}, {'Y', metadata.dy}, {'Z', metadata.dz}}) {
    if (size) xml += fmt::format(R"( PhysicalSize{0}="{1}" PhysicalSize{0}Unit="µm")", axis, *size);
  }
  if (metadata.fs)
    xml += fmt::format(R"( TimeIncrement="{}" TimeIncrementUnit="s")", 1 / *metadata.fs);
  xml += '>';
  for (Index c = 0; c < shape.c; ++c) {
    xml += fmt::format(R"(<Channel ID="Channel:0:{}" Name="{}" Color="{}" SamplesPerPixel="1"/>)",
                       c, escape_markup(metadata.channels.at(c).name),
                       ome_color(metadata.channels.at(c)));
  }
  // It stays UTF-8: Bio-Formats breaks numeric character references, and then ignores all of it.
  return xml + fmt::format(R"(<TiffData IFD="0" PlaneCount="{}"/></Pixels></Image></OME>)",
                           shape.frames());
}

}  // namespace siffmount
