// What kernels read and write. All of their pointers are to the card's memory.
//
// A kernel is called once for each (item, y, x) of its launch, in any order. Neighbouring threads
// differ in x, so that is the axis along which it must go through memory.
#pragma once

#include "analysis/registration/arithmetic/anywhere.hpp"
#include "siffmount/pixel.hpp"

namespace siffmount::card {

/// A table with an entry for each frame must fit among a launch's arguments.
inline constexpr int kMostFrames = 64;

struct Extent {
  constexpr Index size() const { return Index{items} * rows * columns; }
  auto operator<=>(const Extent&) const = default;

  int items = 1, rows = 1, columns = 1;
};

/// Packed.
template <class T>
struct Cube {
  SIFFMOUNT_ANYWHERE T& operator()(int item, int y, int x) const {
    return data[(Index{item} * extent.rows + y) * extent.columns + x];
  }

  T* data = nullptr;
  Extent extent;
};

/// A complex number, as cuFFT lays it out.
struct alignas(8) Pair {
  SIFFMOUNT_ANYWHERE Pair operator*(float factor) const {
    return {real * factor, imaginary * factor};
  }
  SIFFMOUNT_ANYWHERE Pair operator*(const Pair& other) const {
    return {real * other.real - imaginary * other.imaginary,
            imaginary * other.real + real * other.imaginary};
  }
  SIFFMOUNT_ANYWHERE Pair conjugate() const { return {real, -imaginary}; }
  SIFFMOUNT_ANYWHERE float power() const { return real * real + imaginary * imaginary; }

  float real = 0, imaginary = 0;
};

/// Frames in their own type. An item is one channel of one moment, channel fastest.
struct Pixels {
  template <class T>
  SIFFMOUNT_ANYWHERE Cube<T> as() const {
    return {reinterpret_cast<T*>(data), extent};
  }

  std::byte* data = nullptr;
  Extent extent;
  PixelType type{};
  int channels = 1;
};

/// An array for each frame of a batch, which frames of one plane share.
using PlaneArrays = std::array<const float*, kMostFrames>;

}  // namespace siffmount::card
