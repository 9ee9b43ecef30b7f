// Stacks whose every pixel is known.
#pragma once

#include <atomic>

#include "stack/frames.hpp"

namespace siffmount {

inline StackPtr stack_of(Runtime& runtime, const Shape& shape, PixelType type,
                         const std::function<double(const Position&)>& value) {
  static std::atomic<Index> made = 0;
  Stack::Info info{&runtime, shape, type, {}, Key{}.with("test stack", made++)};
  for (Index c = 0; c < shape.c; ++c) info.metadata.channels.push_back(Channel::numbered(c + 1, c));
  info.metadata.dx = 0.5;
  info.metadata.dy = 0.25;
  info.metadata.dz = 3;
  info.metadata.fs = 10;
  return generated(info, [type, value](const Position& at, const Image& out) {
    with_type(type, [&]<class T>(T) {
      for (Index y = 0; y < out.shape(0); ++y) {
        for (Index x = 0; x < out.shape(1); ++x)
          out.as<T>()(y, x) = saturate<T>(value({at.t, at.c, at.z, at.y + y, at.x + x}));
      }
    });
  });
}

/// Each pixel's decimal digits are its t, c, z, y and x.
inline StackPtr digits_stack(Runtime& runtime, const Shape& shape) {
  return stack_of(runtime, shape, PixelType::uint16, [](const Position& at) {
    return to_double(10'000 * at.t + 1000 * at.c + 100 * at.z + 10 * at.y + at.x);
  });
}

inline float pixel(const Stack& stack, const Position& at) {
  const Volume<float, 3> one({1, 1, 1});
  stack.read(at, one);
  return one(0, 0, 0);
}

}  // namespace siffmount
