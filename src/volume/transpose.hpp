// Swaps an image's rows and columns.
#pragma once

#include "siffmount/pixel.hpp"

namespace siffmount {

/// to(x, y) = from(y, x). The rows of both are packed.
void transpose_pixels(const Image& from, const Image& to, PixelType type);

}  // namespace siffmount
