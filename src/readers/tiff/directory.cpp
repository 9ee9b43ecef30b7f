#include "readers/tiff/directory.hpp"

#include <tiff.h>

#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kScanImageMagic = 0x07030301;
constexpr Index kStaticBlock = 32;
constexpr Index kSiffEncodingTag = 907;
constexpr Index kMostEntries = 4096;
constexpr Index kMostStrips = 1 << 20;
/// No file is this large, and a few such numbers can be added without overflow.
constexpr std::uint64_t kBeyondAnyFile = std::uint64_t{1} << 56;

Index unsigned_at(std::span<const std::byte> bytes, Index at, Index size, bool big_endian) {
  std::uint64_t value = 0;
  for (Index i = 0; i < size; ++i)
    value =
        (value << 8) | std::to_integer<std::uint64_t>(bytes[at + (big_endian ? i : size - 1 - i)]);
  return static_cast<Index>(std::min(value, kBeyondAnyFile));
}

Index size_of_tiff_type(Index type) {
  constexpr std::array<Index, 19> kSizes{1, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 1, 1, 8, 8, 8};
  return type < std::ssize(kSizes) ? kSizes.at(type) : 1;
}

/// The entries of one directory, looked up by tag.
class Entries {
 public:
  Entries(const SourceFile::Reader& reader, const TiffContainer& container, Index offset)
      : reader_(reader),
        big_endian_(container.big_endian),
        word_(container.is_big ? 8 : 4),
        head_(container.is_big ? 8 : 2),
        offset_(offset) {}

  /// False if the file ends first.
  bool load() {
    constexpr Index kUsualSize = 448;
    const Index left = reader_.file().size() - offset_;
    if (left < head_) return false;
    bytes_.resize(std::min(kUsualSize, left));
    reader_.read(offset_, bytes_);
    count_ = number(0, head_);
    if (count_ == 0) return false;  // space that was set aside and never written
    if (count_ > kMostEntries)
      fail("the page at byte {} is damaged: it claims {} tags", offset_, count_);
    if (size() > left) return false;
    if (size() > std::ssize(bytes_)) {
      bytes_.resize(size());
      reader_.read(offset_, bytes_);
    }
    for (Index i = 0; i < std::min(count_, kMostKnown); ++i)
      tags_.at(i) = static_cast<std::uint16_t>(number(position(i), 2));
    return true;
  }

  Index size() const { return position(count_) + word_; }
  Index next() const { return number(position(count_), word_); }
  ByteRange link() const { return {offset_ + position(count_), word_}; }
  bool has(Index tag) const { return find(tag).has_value(); }

  /// The entry's value field, whatever type and count it declares.
  Index pointer(Index tag) const {
    const auto at = find(tag);
    return at ? number(*at + 4 + word_, word_) : 0;
  }

  ByteRange data(Index tag) const {
    const auto at = find(tag);
    if (!at) return {};
    const Index size = size_of_tiff_type(number(*at + 2, 2)) * number(*at + 4, word_);
    return {size <= word_ ? offset_ + *at + 4 + word_ : pointer(tag), size};
  }

  /// None if they lie past the end of the file.
  std::optional<std::vector<Index>> values(Index tag, Index most) const {
    const auto at = find(tag);
    if (!at) return std::vector<Index>();
    const Index item = size_of_tiff_type(number(*at + 2, 2));
    const ByteRange where = data(tag);
    if (where.size / item > most)
      fail("the page at byte {} has more than {} values for tag {}", offset_, most, tag);
    if (!reader_.file().holds(where)) return std::nullopt;
    std::vector<std::byte> outside;
    std::span<const std::byte> bytes = std::span(bytes_).subspan(*at + 4 + word_);
    if (where.size > word_) {
      outside.resize(where.size);
      reader_.read(where.offset, outside);
      bytes = outside;
    }
    std::vector<Index> result(where.size / item);
    for (Index i = 0; i < std::ssize(result); ++i)
      result[i] = unsigned_at(bytes, i * item, item, big_endian_);
    return result;
  }

  Index first(Index tag, Index otherwise) const {
    const auto at = find(tag);
    if (!at) return otherwise;
    if (const Index item = size_of_tiff_type(number(*at + 2, 2));
        item <= word_ && data(tag).size <= word_)
      return number(*at + 4 + word_, item);
    const auto all = values(tag, kMostEntries);
    return all && !all->empty() ? all->front() : otherwise;
  }

 private:
  /// Tags are sorted, and all that we use come early.
  static constexpr Index kMostKnown = 64;

  Index number(Index at, Index size) const { return unsigned_at(bytes_, at, size, big_endian_); }
  Index position(Index entry) const { return head_ + entry * (4 + 2 * word_); }
  std::optional<Index> find(Index tag) const {
    for (Index i = 0; i < std::min(count_, kMostKnown); ++i) {
      if (tags_.at(i) == tag) return position(i);
    }
    return std::nullopt;
  }

  const SourceFile::Reader& reader_;
  bool big_endian_;
  Index word_;
  Index head_;
  Index offset_;
  Index count_ = 0;
  std::vector<std::byte> bytes_;
  std::array<std::uint16_t, kMostKnown> tags_{};
};

PixelType pixel_type_of(const Entries& entries) {
  const Index bits = entries.first(TIFFTAG_BITSPERSAMPLE, 1);
  const Index format = entries.first(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
  const bool has_sign = format == SAMPLEFORMAT_INT;
  if (format == SAMPLEFORMAT_IEEEFP && (bits == 16 || bits == 32 || bits == 64))
    return bits == 64 ? PixelType::float64 : PixelType::float32;
  if ((has_sign || format == SAMPLEFORMAT_UINT) &&
      ((bits >= 1 && bits <= 16) || bits == 32 || bits == 64))
    return integer_type(bits, has_sign);
  fail(
      "its pixels have {} bits in sample format {}; save it with integers of up to 16, 32 or 64 "
      "bits, or as float",
      bits, format);
}

void describe_photons(Directory& page, const Entries& entries) {
  const Index encoding = entries.first(kSiffEncodingTag, 0);
  if (encoding > 1)
    fail("the frame at byte {} has the unknown photon encoding {}", page.offset, encoding);
  page.content =
      encoding == 0 ? Directory::Content::photon_list : Directory::Content::counted_photons;
  // The description's declared type and count cannot be trusted; it ends where the data begins.
  const Index data = encoding == 0 ? page.strips.front().offset : page.counts_offset();
  const Index text = entries.pointer(TIFFTAG_IMAGEDESCRIPTION);
  if (page.strips.size() != 1 || data < 0 || text > data ||
      page.strips.front().size % (encoding == 0 ? 8 : 2) != 0) {
    fail("the frame at byte {} is damaged: its photons are not where its tags say", page.offset);
  }
  page.description = {text, text == 0 ? 0 : data - text};
}

void describe_pixels(Directory& page, const Entries& entries) {
  page.format.type = pixel_type_of(entries);
  page.samples = entries.first(TIFFTAG_SAMPLESPERPIXEL, 1);
  if (page.samples < 1 || page.samples > kMostEntries)
    fail("the page at byte {} claims {} samples a pixel", page.offset, page.samples);
  page.description = entries.data(TIFFTAG_IMAGEDESCRIPTION);
  page.rows_per_strip = std::clamp<Index>(entries.first(TIFFTAG_ROWSPERSTRIP, page.format.height),
                                          1, page.format.height);
  if (page.samples > 1 || entries.has(TIFFTAG_TILEOFFSETS) ||
      entries.first(TIFFTAG_BITSPERSAMPLE, 1) != 8 * size_of(page.format.type) ||
      entries.first(TIFFTAG_FILLORDER, FILLORDER_MSB2LSB) == FILLORDER_LSB2MSB ||
      entries.first(TIFFTAG_COMPRESSION, COMPRESSION_NONE) != COMPRESSION_NONE) {
    page.content = Directory::Content::coded;
    return;
  }
  if (page.strips.size() == 1) page.rows_per_strip = page.format.height;
  const Index strip_bytes = page.rows_per_strip * page.format.row_bytes();
  const Index needed = ceil_div(page.format.height, page.rows_per_strip);
  if (std::ssize(page.strips) < needed)
    fail("the page at byte {} has too few strips for its height", page.offset);
  page.strips.resize(needed);
  bool adjoin = true;
  for (Index i = 0; i < needed; ++i) {
    const Index size = std::min(strip_bytes, page.format.bytes() - i * strip_bytes);
    if (page.strips[i].size < size || page.strips[i].offset == 0)
      fail("the page at byte {} holds fewer pixels than its size needs", page.offset);
    page.strips[i].size = size;
    adjoin = adjoin && page.strips[i].offset == page.strips[0].offset + i * strip_bytes;
  }
  if (adjoin) {
    page.strips = {{page.strips[0].offset, page.format.bytes()}};
    page.rows_per_strip = page.format.height;
  }
}

}  // namespace

TiffContainer TiffContainer::of(const SourceFile& file) {
  if (file.size() == 0) fail_in(file.path(), "the file is empty");
  std::array<std::byte, kStaticBlock> head{};
  file.read(0, std::span(head).first(std::min(file.size(), kStaticBlock)));
  TiffContainer container;
  container.big_endian = text_of(head).starts_with("MM");
  const auto number = [&](Index at, Index size) {
    return unsigned_at(head, at, size, container.big_endian);
  };
  container.is_big = number(2, 2) == TIFF_VERSION_BIG;
  if ((!container.big_endian && !text_of(head).starts_with("II")) ||
      (!container.is_big && number(2, 2) != TIFF_VERSION_CLASSIC)) {
    fail_in(file.path(), "it does not begin as a TIFF or .siff file does");
  }
  container.is_siff = lower_case(file.path().extension().string()) == ".siff";
  if (container.is_siff && container.big_endian)
    fail_in(file.path(), "a .siff file cannot be big-endian");
  container.first_directory = container.is_big ? number(8, 8) : number(4, 4);
  if (number(16, 4) == kScanImageMagic) {
    container.settings = {kStaticBlock, number(24, 4)};
    container.rois = {container.settings.end(), number(28, 4)};
  }
  return container;
}

std::optional<Directory> Directory::read(const SourceFile::Reader& reader,
                                         const TiffContainer& container, Index offset) {
  Entries entries(reader, container, offset);
  if (!entries.load()) return std::nullopt;
  Directory page;
  page.offset = offset;
  page.next = entries.next();
  page.link = entries.link();
  page.format = {entries.first(TIFFTAG_IMAGELENGTH, 0), entries.first(TIFFTAG_IMAGEWIDTH, 0),
                 PixelType::uint16};
  check_limits(page.format, reader.file().path());

  const bool tiled = entries.has(TIFFTAG_TILEOFFSETS);
  const auto offsets =
      entries.values(tiled ? TIFFTAG_TILEOFFSETS : TIFFTAG_STRIPOFFSETS, kMostStrips);
  const auto sizes =
      entries.values(tiled ? TIFFTAG_TILEBYTECOUNTS : TIFFTAG_STRIPBYTECOUNTS, kMostStrips);
  if (!offsets || !sizes) return std::nullopt;
  if (offsets->empty() || offsets->size() != sizes->size())
    fail("the page at byte {} does not say where its pixels are", offset);
  for (std::size_t i = 0; i < offsets->size(); ++i)
    page.strips.push_back({(*offsets)[i], (*sizes)[i]});

  if (container.is_siff || (container.settings.size > 0 && entries.has(kSiffEncodingTag))) {
    describe_photons(page, entries);
  } else {
    describe_pixels(page, entries);
  }
  page.end =
      std::max(offset + entries.size(), std::ranges::max(page.strips, {}, &ByteRange::end).end());
  if (page.end > reader.file().size()) return std::nullopt;
  page.software = entries.data(TIFFTAG_SOFTWARE);
  page.artist = entries.data(TIFFTAG_ARTIST);
  page.x_resolution = entries.data(TIFFTAG_XRESOLUTION);
  page.y_resolution = entries.data(TIFFTAG_YRESOLUTION);
  page.resolution_unit = entries.first(TIFFTAG_RESOLUTIONUNIT, RESUNIT_INCH);
  return page;
}

std::optional<Directory> page_like(const Directory& model, const SourceFile::Reader& reader,
                                   const TiffContainer& container, Index offset) {
  try {
    auto page = Directory::read(reader, container, offset);
    return page && page->is_like(model) ? page : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::optional<double> read_rational(const SourceFile& file, const TiffContainer& container,
                                    ByteRange where) {
  std::array<std::byte, 8> bytes{};
  if (where.size != std::ssize(bytes) || !file.holds(where)) return std::nullopt;
  file.read(where.offset, bytes);
  const Index above = unsigned_at(bytes, 0, 4, container.big_endian);
  const Index below = unsigned_at(bytes, 4, 4, container.big_endian);
  return above > 0 && below > 0 ? std::optional(to_double(above) / to_double(below)) : std::nullopt;
}

}  // namespace siffmount
