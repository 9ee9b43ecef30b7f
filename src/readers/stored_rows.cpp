#include "readers/stored_rows.hpp"

#include "siffmount/lines.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// Reading this many unwanted bytes costs about as much as one more system call.
constexpr Index kGapWorthReading = 2 * kKiB;
constexpr Index kBandBytes = 256 * kKiB;

void swap_bytes(const Image& pixels, Index pixel_size) {
  for (const Line<std::byte> line : Lines(pixels)) {
    for (Index i = 0; i < line.length; ++i) std::reverse(&line[i], &line[i] + pixel_size);
  }
}

}  // namespace

void read_stored_rows(const SourceFile::Reader& reader, const StoredRows& rows, Index y, Index x,
                      const Image& out) {
  const PixelType type = rows.format.type;
  const Index pixel_size = size_of(type);
  const Index row_bytes = rows.format.row_bytes();
  const Index wanted = out.shape(1) * pixel_size;
  const Index start = rows.offset + y * row_bytes + x * pixel_size;
  const bool skips_gaps = row_bytes - wanted > kGapWorthReading;

  if (out.is_packed(pixel_size) && (wanted == row_bytes || out.shape(0) == 1)) {
    reader.read(start, std::span(out.data(), out.size() * pixel_size));
  } else if (skips_gaps && out.stride(1) == pixel_size) {
    for (Index row = 0; row < out.shape(0); ++row)
      reader.read(start + row * row_bytes, std::span(&out(row, 0), wanted));
  } else {
    const Index height =
        skips_gaps ? 1 : std::clamp<Index>(kBandBytes / row_bytes, 1, out.shape(0));
    const Bytes band = reader.file().runtime().memory().allocate(height * row_bytes);
    for (Index top = 0; top < out.shape(0); top += height) {
      const Index count = std::min(height, out.shape(0) - top);
      reader.read(start + top * row_bytes, band.span().first((count - 1) * row_bytes + wanted));
      const Block pixels(band.data(), {1, count, out.shape(1)}, {0, row_bytes, pixel_size},
                         nullptr);
      copy_pixels(pixels, out.range(0, top, count).lifted(), type);
    }
  }
  if (rows.big_endian) swap_bytes(out, pixel_size);
}

}  // namespace siffmount
