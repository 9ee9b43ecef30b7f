#include "formats/imaris/voxel_type.hpp"

#include <fmt/format.h>

#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

using Signed = ImarisSettings::Signed;

PixelType imaris_type(PixelType source, Signed signed_data) {
  if (size_of(source) > 2 || (is_signed(source) && signed_data == Signed::to_float))
    return PixelType::float32;
  return size_of(source) == 1 ? PixelType::uint8 : PixelType::uint16;
}

template <class T>
void make_unsigned(const Volume<T, 2>& pixels, Signed how) {
  for (const Line<T> line : Lines(pixels)) {
    if (how == Signed::offset) {
      line.for_each([](T& value) { value ^= std::numeric_limits<T>::min(); });
    } else if (sizeof(T) == 2 && line.is_packed()) {
      simd::clamp_negatives(reinterpret_cast<std::int16_t*>(line.first), line.length);
    } else {
      line.for_each([](T& value) { value = std::max<T>(value, 0); });
    }
  }
}

}  // namespace

StackPtr as_imaris_voxels(const StackPtr& source, Signed signed_data) {
  const PixelType type = imaris_type(source->type(), signed_data);
  if (type == source->type()) return source;
  return generated(derived_info(*source, type, source->key().with("imaris voxels", signed_data)),
                   [source, type, signed_data](const Position& origin, const Image& out) {
                     if (type == PixelType::float32) {
                       source->read(origin, out.as<float>().lifted());
                       return;
                     }
                     source->read(origin, out.lifted());
                     if (type == PixelType::uint8) {
                       make_unsigned(out.as<std::int8_t>(), signed_data);
                     } else {
                       make_unsigned(out.as<std::int16_t>(), signed_data);
                     }
                   });
}

bool is_clamped(PixelType source, Signed signed_data) {
  return signed_data == Signed::clamp && is_signed(source) && size_of(source) <= 2;
}

Index clamp_negatives(const Image& packed, PixelType type) {
  Index count = 0;
  if (type == PixelType::int16)
    return simd::clamp_negatives(packed.as<std::int16_t>().data(), packed.size());
  with_type(type, [&]<class T>(T) {
    for (T& value : std::span(packed.as<T>().data(), packed.size())) {
      count += value < T{} ? 1 : 0;
      value = std::max(value, T{});
    }
  });
  return count;
}

std::string clamping_warning(double share, bool is_from_sample) {
  return fmt::format(
      "{}{:.3g}% of the voxels were negative and are stored as 0 in the .ims, which raises means; "
      "ims.signed=offset or float keeps them",
      is_from_sample ? "About " : "", 100 * share);
}

std::string imaris_conversion(PixelType source, Signed signed_data) {
  const PixelType type = imaris_type(source, signed_data);
  if (type == source) return "none";
  if (type == PixelType::float32) return "float: values are stored as float32";
  if (signed_data == Signed::clamp) return "clamp: negative values are stored as 0";
  return fmt::format("offset: {} is added to every value", type == PixelType::uint8 ? 128 : 32768);
}

}  // namespace siffmount
