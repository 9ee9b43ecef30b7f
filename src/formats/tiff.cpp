#include "formats/tiff.hpp"

#include <tiff.h>

#include "formats/imagej_extras.hpp"
#include "formats/packer.hpp"
#include "formats/runs.hpp"
#include "formats/tiff_description.hpp"
#include "runtime/cache.hpp"
#include "runtime/jobs.hpp"
#include "runtime/source_file.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kPageAlignment = 4096;
/// Small frames are computed ahead in groups of this size, to be worth a task.
constexpr Index kLeastTask = 256 * kKiB;

/// The nearest fraction whose terms fit a signed 32-bit integer, by continued fractions.
std::string rational(double value) {
  std::array<double, 2> above{0, 1};
  std::array<double, 2> below{1, 0};
  constexpr double kLargest = std::numeric_limits<std::int32_t>::max();
  for (double rest = std::clamp(value, 1 / kLargest, kLargest); rest < 2 * kLargest;
       rest = 1 / (rest - std::floor(rest))) {
    const double next_above = std::floor(rest) * above[1] + above[0];
    const double next_below = std::floor(rest) * below[1] + below[0];
    if (std::max(next_above, next_below) > kLargest) break;
    above = {above[1], next_above};
    below = {below[1], next_below};
  }
  return Packer().u32(round_to_index(above[1])).u32(round_to_index(below[1])).take();
}

/// The header and first directory, all pixels without a gap, then the other directories.
/// That is ImageJ's own layout, which its virtual stacks depend on.
class TiffStackFile final : public Runs {
 public:
  TiffStackFile(StackPtr stack, bool lists_pages)
      : stack_(std::move(stack)),
        shape_(stack_->shape()),
        row_bytes_(shape_.x * size_of(stack_->type())),
        frame_bytes_(shape_.y * row_bytes_),
        band_rows_(band_rows(shape_, size_of(stack_->type()))),
        listed_pages_(lists_pages ? shape_.frames() : 1),
        extras_(*stack_) {
    lay_out(false);
    if (lists_pages && directories_ + directory_size_ * (listed_pages_ - 1) >= 4 * kGiB)
      lay_out(true);
    add(Run::of(0, extras_address_, 1, [this](Index) { return head(); }));
    if (!is_big()) extras_.add_to(*this, extras_address_);
    pixels_.fill = std::bind_front(&TiffStackFile::fill_page, this);
    pixels_.plan = std::bind_front(&TiffStackFile::plan_page, this);
    pixels_.lend = std::bind_front(&TiffStackFile::lend_page, this);
    add(pixels_);
    add(Run::of(directories_, directory_size_, listed_pages_ - 1,
                [this](Index i) { return directory(i + 1); }));
  }

  bool locate(Index offset, Index size, std::vector<SourceRange>& ranges) const override {
    bool found =
        !stack_->info().computed && offset >= pixels_.start && offset + size <= pixels_.end();
    if (!found) return false;
    pixels_.for_each_piece(offset, size, [&](Index page, Index within, Index piece, Index) {
      SourceRange where;
      found = found && stack_->locate(frame_of(page), where);
      ranges.push_back({where.file, {where.bytes.offset + within, piece}});
    });
    return found;
  }

  bool is_big() const { return word_ == 8; }

 private:
  void lay_out(bool big) {
    word_ = big ? 8 : 4;
    description_ = (big ? ome_description(*stack_) : imagej_description(*stack_)) + '\0';
    directory_size_ = std::ssize(directory(1));
    resolution_ = round_up(2 * word_ + std::ssize(directory(0)), 8);
    extras_address_ = round_up(std::ssize(head()), 8);
    pixels_ = {round_up(extras_address_ + (big ? 0 : extras_.size()), kPageAlignment),
               frame_bytes_,
               shape_.frames(),
               {}};
    directories_ = round_up(pixels_.end(), 8);
  }

  /// Pixels a µm for ImageJ, which names the unit in its description; else pixels a centimetre.
  std::string resolution(const std::optional<double>& size) const {
    return rational(size ? (is_big() ? 1e4 : 1) / *size : 1);
  }

  std::string head() const {
    Packer out;
    out.raw("II");
    if (is_big()) {
      out.u16(TIFF_VERSION_BIG).u16(8).u16(0).u64(16);
    } else {
      out.u16(TIFF_VERSION_CLASSIC).u32(8);
    }
    return out.raw(directory(0))
        .align(8)
        .raw(resolution(stack_->metadata().dx))
        .raw(resolution(stack_->metadata().dy))
        .raw(description_)
        .take();
  }

  std::string directory(Index page) const {
    const Metadata& metadata = stack_->metadata();
    Packer entries;
    const auto entry = [&](Index tag, Index type, Index value, Index count = 1) {
      entries.u16(tag).u16(type).number(count, word_).number(value, word_);
    };
    const Index wide = is_big() ? TIFF_LONG8 : TIFF_LONG;
    entry(TIFFTAG_IMAGEWIDTH, TIFF_LONG, shape_.x);
    entry(TIFFTAG_IMAGELENGTH, TIFF_LONG, shape_.y);
    entry(TIFFTAG_BITSPERSAMPLE, TIFF_SHORT, 8 * size_of(stack_->type()));
    entry(TIFFTAG_COMPRESSION, TIFF_SHORT, COMPRESSION_NONE);
    entry(TIFFTAG_PHOTOMETRIC, TIFF_SHORT, PHOTOMETRIC_MINISBLACK);
    if (page == 0)
      entry(TIFFTAG_IMAGEDESCRIPTION, TIFF_ASCII, resolution_ + 16, std::ssize(description_));
    entry(TIFFTAG_STRIPOFFSETS, wide, pixels_.start + page * frame_bytes_);
    entry(TIFFTAG_SAMPLESPERPIXEL, TIFF_SHORT, 1);
    entry(TIFFTAG_ROWSPERSTRIP, TIFF_LONG, shape_.y);
    entry(TIFFTAG_STRIPBYTECOUNTS, wide, frame_bytes_);
    if (is_big() && metadata.dx && metadata.dy) {
      entries.u16(TIFFTAG_XRESOLUTION).u16(TIFF_RATIONAL).u64(1).raw(resolution(metadata.dx));
      entries.u16(TIFFTAG_YRESOLUTION).u16(TIFF_RATIONAL).u64(1).raw(resolution(metadata.dy));
      entry(TIFFTAG_RESOLUTIONUNIT, TIFF_SHORT, RESUNIT_CENTIMETER);
    } else if (!is_big() && (metadata.dx || metadata.dy || metadata.dz)) {
      entry(TIFFTAG_XRESOLUTION, TIFF_RATIONAL, resolution_);
      entry(TIFFTAG_YRESOLUTION, TIFF_RATIONAL, resolution_ + 8);
      entry(TIFFTAG_RESOLUTIONUNIT, TIFF_SHORT, RESUNIT_NONE);
    }
    const Index integers = is_signed(stack_->type()) ? SAMPLEFORMAT_INT : SAMPLEFORMAT_UINT;
    entry(TIFFTAG_SAMPLEFORMAT, TIFF_SHORT,
          is_float(stack_->type()) ? SAMPLEFORMAT_IEEEFP : integers);
    if (page == 0 && !is_big()) {
      entry(ImageJExtras::kLengthsTag, TIFF_LONG, extras_address_, extras_.entries());
      entry(ImageJExtras::kContentsTag, TIFF_BYTE, extras_address_ + 4 * extras_.entries(),
            extras_.contents_size());
    }
    const Index next = page + 1 < listed_pages_ ? directories_ + page * directory_size_ : 0;
    return Packer()
        .number(entries.size() / (4 + 2 * word_), is_big() ? 8 : 2)
        .raw(entries.view())
        .number(next, word_)
        .take();
  }

  FrameId frame_of(Index page) const {
    return {page / (shape_.c * shape_.z), page % shape_.c, page / shape_.c % shape_.z};
  }

  bool is_direct(Index page, SourceRange& where) const {
    return !stack_->info().computed && stack_->locate(frame_of(page), where);
  }

  Key key_of_band(Index page, Index number) const {
    return stack_->key().with("tiff band", page * shape_.y + number);
  }

  /// Requests are smaller than frames, so what is computed is kept for the next ones.
  std::shared_ptr<const Bytes> band(Index page, Index number) const {
    const Index rows = std::min(band_rows_, shape_.y - number * band_rows_);
    Runtime& runtime = stack_->runtime();
    return runtime.cache().get(key_of_band(page, number), Keep::briefly, rows * row_bytes_, [&] {
      const auto share = [&](Index row) {
        return to_double(page * shape_.y + number * band_rows_ + row) /
               to_double(shape_.frames() * shape_.y);
      };
      const JobScope part(nullptr, share(0), share(rows));
      Bytes bytes = runtime.memory().allocate(rows * row_bytes_);
      const FrameId frame = frame_of(page);
      stack_->read({frame.t, frame.c, frame.z, number * band_rows_, 0},
                   block_over(bytes, stack_->type(), {1, rows, shape_.x}));
      return bytes;
    });
  }

  Run bands() const { return {0, band_rows_ * row_bytes_, ceil_div(shape_.y, band_rows_), {}}; }

  void fill_page(Index page, Index offset, std::span<std::byte> out) const {
    if (SourceRange where; is_direct(page, where)) {
      where.file->read(where.bytes.offset + offset, out);
      return;
    }
    bands().for_each_piece(offset, std::ssize(out),
                           [&](Index number, Index within, Index size, Index at) {
                             copy_padded(band(page, number)->span(), within, out.subspan(at, size));
                           });
  }

  detail::Loan lend_page(Index page, Index offset, Index most) const {
    if (SourceRange where; is_direct(page, where)) return {most};
    const Index band_bytes = bands().record_size;
    const auto bytes = band(page, offset / band_bytes);
    detail::Loan loan = loan_of(bytes, offset % band_bytes, most);
    if (offset % band_bytes + loan.size == bytes->size())
      loan.cached_as = key_of_band(page, offset / band_bytes);
    return loan;
  }

  void plan_page(Index page, Index offset, Index size, Tasks& tasks) const {
    const Index group = ceil_div(kLeastTask, frame_bytes_);
    if (page % group != 0) return;
    bands().for_each_piece(offset, size, [&](Index number, Index within, Index, Index) {
      if (within != 0) return;
      tasks.emplace_back([this, page, number, group] {
        for (Index next = page; next < std::min(page + group, shape_.frames()); ++next) {
          if (SourceRange where; is_direct(next, where)) {
            const Index start = number * bands().record_size;
            SourceFile::Reader(*where.file)
                .prefetch({where.bytes.offset + start,
                           std::min(bands().record_size, frame_bytes_ - start)});
          } else {
            band(next, number);
          }
        }
      });
    });
  }

  StackPtr stack_;
  Shape shape_;
  Index row_bytes_;
  Index frame_bytes_;
  Index band_rows_;
  Index listed_pages_;
  ImageJExtras extras_;
  Index extras_address_ = 0;
  Index word_ = 4;
  std::string description_;
  Index resolution_ = 0;  ///< where the two resolutions are; the description follows them
  Run pixels_;
  Index directories_ = 0;
  Index directory_size_ = 0;
};

}  // namespace

VirtualFilePtr tiff_file(StackPtr stack) {
  return std::make_shared<TiffStackFile>(std::move(stack), true);
}

bool needs_big_tiff(const StackPtr& stack) { return TiffStackFile(stack, true).is_big(); }

VirtualFilePtr imagej_tiff_file(StackPtr stack) {
  return std::make_shared<TiffStackFile>(std::move(stack), false);
}

}  // namespace siffmount
