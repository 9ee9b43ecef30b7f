#include "formats/imagej_extras.hpp"

#include <fmt/format.h>

#include "formats/display_range.hpp"
#include "formats/packer.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

/// A virtual stack shows labels only if every page has one. Past this, reading them would slow
/// opening.
constexpr Index kMostLabels = 50'000;
constexpr Index kLutSize = 768;
constexpr Index kRangeSize = 2 * sizeof(double);
constexpr std::size_t kLongestName = 60;

std::string in_utf16(std::string_view utf8) {
  Packer out;
  for (std::size_t at = 0; at < utf8.size();) {
    const int length = std::max(std::countl_one(static_cast<std::uint8_t>(utf8[at])), 1);
    Index code = static_cast<std::uint8_t>(utf8[at++]) & (length == 1 ? 0x7F : 0x7F >> length);
    for (int i = 1; i < length; ++i) code = (code << 6) | (utf8[at++] & 0x3F);
    if (code > 0xFFFF) out.u16(0xD7C0 + (code >> 10));
    out.u16(code > 0xFFFF ? 0xDC00 + (code & 0x3FF) : code);
  }
  return out.take();
}

std::string name_of(const Channel& channel) {
  return single_line(to_utf8(channel.name), kLongestName);
}

std::string info_of(const Stack& stack) {
  const Metadata& metadata = stack.metadata();
  std::string text = fmt::format("Recording = {}\nSource format = {}\n",
                                 single_line(to_utf8(metadata.name), 255), metadata.origin->format);
  for (const Channel& channel : metadata.channels)
    text += fmt::format("Channel {} = {}\n", channel.number, name_of(channel));
  return text +
         "Made by siffmount; the recording's metadata.json has its whole header and any "
         "warnings.\n";
}

std::string lut_of(const Channel& channel) {
  Packer out;
  for (const double part : channel.color) {
    for (int level = 0; level < 256; ++level) out.u8(saturate<std::uint8_t>(part * level));
  }
  return out.take();
}

}  // namespace

ImageJExtras::ImageJExtras(const Stack& stack)
    : stack_(stack),
      info_(in_utf16(info_of(stack))),
      label_repeats_(stack.shape().frames() <= kMostLabels ? stack.shape().t * stack.shape().z : 1),
      luts_(stack.shape().c > 1 ? stack.shape().c : 0) {
  for (Index c = 0; c < stack.shape().c; ++c)
    labels_.push_back(in_utf16(name_of(stack.metadata().channels.at(c))));
}

/// Four letters for each kind of entry, as one little-endian number, and how many there are.
std::string ImageJExtras::directory() const {
  Packer out;
  out.raw("JIJI").raw("ofni").u32(1).raw("lbal").u32(label_repeats_ * std::ssize(labels_));
  if (luts_ > 0) out.raw("gnar").u32(1).raw("stul").u32(luts_);
  return out.take();
}

Index ImageJExtras::size_of_labels() const {
  Index size = 0;
  for (const std::string& label : labels_) size += std::ssize(label);
  return size;
}

Index ImageJExtras::contents_size() const {
  return std::ssize(directory()) + std::ssize(info_) + label_repeats_ * size_of_labels() +
         luts_ * (kRangeSize + kLutSize);
}

void ImageJExtras::add_to(Runs& runs, Index address) const {
  const auto add = [&](Run run) {
    address = run.end();
    runs.add(std::move(run));
  };
  const auto repeat = [&](std::string bytes, Index count = 1) {
    const Index size = std::ssize(bytes);
    add({address, size, count,
         [bytes = std::move(bytes)](Index, Index offset, std::span<std::byte> out) {
           copy_padded(bytes_of(bytes), offset, out);
         }});
  };
  Packer lengths;
  for (const std::string& label : labels_) lengths.u32(std::ssize(label));
  repeat(Packer().u32(std::ssize(directory())).u32(std::ssize(info_)).take());
  repeat(lengths.take(), label_repeats_);
  repeat(Packer().u32(luts_ * kRangeSize).take(), luts_ > 0 ? 1 : 0);
  repeat(Packer().u32(kLutSize).take(), luts_);

  repeat(directory() + info_);
  repeat(fmt::format("{}", fmt::join(labels_, "")), label_repeats_);
  add(Run::of(address, kRangeSize, luts_, [this](Index c) {
    const DisplayRange range = DisplayRange::of(stack_, c);
    // ImageJ holds signed pixels as unsigned ones, and takes ranges in those.
    const double zero = stack_.type() == PixelType::int16 ? 32768 : 0;
    return Packer()
        .u64(std::bit_cast<Index>(zero + range.black))
        .u64(std::bit_cast<Index>(zero + range.white))
        .take();
  }));
  add(Run::of(address, kLutSize, luts_,
              [this](Index c) { return lut_of(stack_.metadata().channels.at(c)); }));
}

}  // namespace siffmount
