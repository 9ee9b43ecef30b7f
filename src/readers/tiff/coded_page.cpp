#include "readers/tiff/coded_page.hpp"

#include <tiffio.h>

#include <cstdarg>
#include <cstdio>

#include "readers/tiff/packed_pixels.hpp"
#include "runtime/cache.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// A libtiff handle on one page, for one thread and one read.
class LibtiffPage {
 public:
  LibtiffPage(const SourceFile::Reader& reader, const Directory& page)
      : reader_(reader), page_(page) {
    tiff_.reset(open());
    if (!tiff_ || TIFFSetSubDirectory(tiff_.get(), page.offset) == 0) fail_decoding();

    if (field<std::uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_JPEG &&
        field<std::uint16_t>(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR) {
      TIFFSetField(tiff_.get(), TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
    }
    tiled_ = TIFFIsTiled(tiff_.get()) != 0;
    bits_ = field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE);
    samples_together_ =
        field<std::uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_CONTIG ? page.samples : 1;
    height_ = tiled_ ? field<std::uint32_t>(TIFFTAG_TILELENGTH) : page.rows_per_strip;
    width_ = tiled_ ? field<std::uint32_t>(TIFFTAG_TILEWIDTH) : page.format.width;
    if (height_ < 1 || width_ < 1 || height_ > limits::kSide || width_ > limits::kSide ||
        piece_bytes() > limits::kCompressedStrip) {
      fail(
          "a compressed strip or tile is larger than the limit of {} MiB; save the file with "
          "smaller ones",
          limits::kCompressedStrip / kMiB);
    }
  }

  Index piece_height() const { return height_; }
  Index piece_width() const { return width_; }

  /// One sample of the strip or tile whose corner is (top, left).
  Block piece(Index sample, Index top, Index left) {
    const auto plane = static_cast<std::uint16_t>(samples_together_ > 1 ? 0 : sample);
    const auto row = static_cast<std::uint32_t>(top);
    const std::uint32_t number =
        tiled_ ? TIFFComputeTile(tiff_.get(), static_cast<std::uint32_t>(left), row, 0, plane)
               : TIFFComputeStrip(tiff_.get(), row, plane);
    const Index rows = tiled_ ? height_ : std::min(height_, page_.format.height - top);
    const SourceFile& file = reader_.file();
    const auto bytes = file.runtime().cache().get(
        file.stamp().key().with("decoded", page_.offset, number), Keep::briefly, piece_bytes(),
        [&] { return decode(number, rows); });
    const Index pixel = size_of(page_.format.type);
    return {bytes->data() + (samples_together_ > 1 ? sample * pixel : 0),
            {1, rows, width_},
            {0, width_ * pixel * samples_together_, pixel * samples_together_},
            bytes->owner()};
  }

 private:
  /// h: read no directory yet. m: do not map the file. c: keep the strips as they are.
  static constexpr const char* kMode = "rhmc";

#if TIFFLIB_VERSION >= 20221213  // 4.5
  TIFF* open() {
    const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(
        TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
    TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), 2 * limits::kCompressedStrip);
    TIFFOpenOptionsSetErrorHandlerExtR(options.get(), remember_problem, this);
    TIFFOpenOptionsSetWarningHandlerExtR(options.get(), remember_warning, this);
    return TIFFClientOpenExt("TIFF", kMode, this, read_bytes, write_nothing, seek, close_nothing,
                             size_of_file, nullptr, nullptr, options.get());
  }
#else
  /// Handlers serve the whole process here, so they must tell our handle from any other.
  TIFF* open() {
    thread_local thandle_t latest = nullptr;
    [[maybe_unused]] static const bool kIsListening = [] {
      TIFFSetErrorHandler(nullptr);
      TIFFSetWarningHandler(nullptr);
      TIFFSetErrorHandlerExt(
          [](thandle_t handle, const char* module, const char* format, va_list arguments) {
            if (handle != nullptr && handle == latest)
              remember_problem(nullptr, handle, module, format, arguments);
          });
      TIFFSetWarningHandlerExt(
          [](thandle_t handle, const char* module, const char* format, va_list arguments) {
            if (handle != nullptr && handle == latest)
              remember_warning(nullptr, handle, module, format, arguments);
          });
      return true;
    }();
    latest = this;
    return TIFFClientOpen("TIFF", kMode, this, read_bytes, write_nothing, seek, close_nothing,
                          size_of_file, nullptr, nullptr);
  }
#endif

  static tmsize_t write_nothing(thandle_t /*handle*/, void* /*bytes*/, tmsize_t /*size*/) {
    return -1;
  }
  static int close_nothing(thandle_t /*handle*/) { return 0; }

  Index piece_bytes() const {
    return height_ * width_ * samples_together_ * size_of(page_.format.type);
  }

  template <class T>
  T field(std::uint32_t tag) const {
    T value = 0;
    TIFFGetFieldDefaulted(tiff_.get(), tag, &value);
    return value;
  }

  Bytes decode_once(std::uint32_t number, Index size, int filler) {
    Bytes bytes = reader_.file().runtime().memory().allocate(size);
    std::memset(bytes.data(), filler, size);
    problem_.clear();
    is_decoding_ = true;
    const tmsize_t got = tiled_ ? TIFFReadEncodedTile(tiff_.get(), number, bytes.data(), size)
                                : TIFFReadEncodedStrip(tiff_.get(), number, bytes.data(), size);
    if (got != size || !problem_.empty()) fail_decoding();
    reader_.confirm();
    return bytes;
  }

  Bytes decode(std::uint32_t number, Index rows) {
    const Index values = width_ * samples_together_;
    const Index size = rows * ceil_div(values * bits_, 8);
    Bytes bytes = decode_once(number, size, 0);
    // Bytes that differ from one filler to another were never decoded.
    if (has_doubt_ && !std::ranges::equal(bytes, decode_once(number, size, 0xFF))) fail_decoding();
    if (bits_ == 8 * size_of(page_.format.type)) return bytes;
    return unpack_pixels(reader_.file().runtime().memory(), bytes, bits_,
                         {rows, values, page_.format.type});
  }

  [[noreturn]] void fail_decoding() const {
    fail("the page at byte {} cannot be decoded: {}", page_.offset,
         problem_.empty() ? "its data is too short" : problem_);
  }

  static int remember_problem(TIFF* /*tiff*/, void* self, const char* /*module*/,
                              const char* format, va_list arguments) {
    std::array<char, 256> text{};
    std::string& problem = static_cast<LibtiffPage*>(self)->problem_;
    if (problem.empty() && std::vsnprintf(text.data(), text.size(), format, arguments) > 0)
      problem = text.data();
    return 1;
  }

  /// Decoders only warn of damage, and then make pixels up. What they say while they get ready is
  /// mostly of an old style of file, and may mean that a piece is smaller than it should be.
  static int remember_warning(TIFF* tiff, void* handle, const char* module, const char* format,
                              va_list arguments) {
    auto& self = *static_cast<LibtiffPage*>(handle);
    if (!self.is_decoding_) return 1;
    const std::string_view function = module != nullptr ? module : "";
    const bool is_getting_ready = function.ends_with("PreDecode") ||
                                  function.ends_with("SetupDecode") ||
                                  function.starts_with("OJPEG");
    if (!is_getting_ready) return remember_problem(tiff, handle, module, format, arguments);
    self.has_doubt_ = true;
    return 1;
  }

  static tmsize_t read_bytes(thandle_t handle, void* out, tmsize_t size) {
    auto& self = *static_cast<LibtiffPage*>(handle);
    if (self.position_ < 0) return -1;
    size = std::clamp<Index>(self.reader_.file().size() - self.position_, 0, size);
    try {
      if (size > 0)
        self.reader_.read(self.position_, std::span(static_cast<std::byte*>(out), size));
    } catch (const Error& error) {
      self.problem_ = error.what();
      return -1;
    }
    self.position_ += size;
    return size;
  }

  static toff_t seek(thandle_t handle, toff_t offset, int whence) {
    Index& position = static_cast<LibtiffPage*>(handle)->position_;
    if (whence == SEEK_CUR) offset += position;
    if (whence == SEEK_END) offset += size_of_file(handle);
    position = static_cast<Index>(offset);
    return offset;
  }

  static toff_t size_of_file(thandle_t handle) {
    return static_cast<LibtiffPage*>(handle)->reader_.file().size();
  }

  const SourceFile::Reader& reader_;
  const Directory& page_;
  Index position_ = 0;
  std::string problem_;
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_{nullptr, TIFFClose};
  bool tiled_ = false;
  Index bits_ = 0;
  bool is_decoding_ = false;
  bool has_doubt_ = false;
  Index samples_together_ = 1;
  Index height_ = 0;
  Index width_ = 0;
};

}  // namespace

void read_coded_page(const SourceFile::Reader& reader, const Directory& page, Index sample, Index y,
                     Index x, const Image& out) {
  LibtiffPage coded(reader, page);
  const Index height = coded.piece_height();
  const Index width = coded.piece_width();
  for (Index top = y / height * height; top < y + out.shape(0); top += height) {
    for (Index left = x / width * width; left < x + out.shape(1); left += width) {
      const Index row = std::max(top, y);
      const Index column = std::max(left, x);
      const Block::Extent size{1, std::min(top + height, y + out.shape(0)) - row,
                               std::min(left + width, x + out.shape(1)) - column};
      copy_pixels(coded.piece(sample, top, left).sub({0, row - top, column - left}, size),
                  out.lifted().sub({0, row - y, column - x}, size), page.format.type);
    }
  }
}

}  // namespace siffmount
