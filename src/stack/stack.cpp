#include "siffmount/stack.hpp"

#include "stack/frames.hpp"

namespace siffmount {
namespace {

Index footprint(const Metadata& metadata) {
  return 2 * kKiB + 256 * std::ssize(metadata.channels) + 8 * std::ssize(metadata.zs) +
         256 * std::ssize(metadata.warnings);
}

}  // namespace

Stack::Stack(Info info)
    : info_(std::move(info)), charge_(runtime().memory().charge(footprint(info_.metadata))) {}

void Stack::read(const Position& origin, const Block& out) const {
  const auto fits = [](Index start, Index count, Index length) {
    return start >= 0 && start + count <= length;
  };
  if (!fits(origin.t, 1, shape().t) || !fits(origin.c, 1, shape().c) ||
      !fits(origin.z, out.shape(0), shape().z) || !fits(origin.y, out.shape(1), shape().y) ||
      !fits(origin.x, out.shape(2), shape().x)) {
    throw Error(metadata().name + ": the region asked for lies outside the recording");
  }
  if (out.size() > 0) fill(origin, out);
}

void Stack::read_as_float(const Position& origin, const Volume<float, 3>& out) const {
  if (type() == PixelType::float32) {
    read(origin, out.as<std::byte>());
    return;
  }
  const Block pixels = allocate_block(runtime(), type(), out.shape());
  read(origin, pixels);
  pixels_to_float(pixels, type(), out);
}

void Stack::read_photons(const FrameId& /*frame*/, const PhotonSink& /*sink*/) const {
  throw Error(metadata().name + ": these pixels carry no arrival times");
}

}  // namespace siffmount
