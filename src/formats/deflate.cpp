#include "formats/deflate.hpp"

#include <isa-l/igzip_lib.h>

#include <optional>

#include "runtime/fail.hpp"

namespace siffmount {
namespace {

constexpr Index kSamplePieces = 8;
constexpr Index kSamplePiece = 2 * kKiB;
/// Below this, trying both ways on a sample costs as much as it saves.
constexpr Index kSmallestCompared = 96 * kKiB;
/// How much larger a stream may be for being made several times as fast.
constexpr Index kPercentAllowed = 102;

using Octets = std::span<const std::uint8_t>;

/// Evenly spaced pieces, each of whole pixels; or all of a little.
Buffer<std::uint8_t> sample_of(Memory& memory, Octets data) {
  if (std::ssize(data) <= kSamplePieces * kSamplePiece) return memory.copy(data);
  auto sample = memory.allocate<std::uint8_t>(kSamplePieces * kSamplePiece);
  for (Index piece = 0; piece < kSamplePieces; ++piece) {
    const Index start = piece * (std::ssize(data) - kSamplePiece) / (kSamplePieces - 1) / 4 * 4;
    std::copy_n(&data[start], kSamplePiece, &sample[piece * kSamplePiece]);
  }
  return sample;
}

/// A Huffman code that suits the sample, and has a word for every other symbol too.
Buffer<isal_hufftables> code_for(Memory& memory, const Buffer<std::uint8_t>& sample,
                                 bool has_matches) {
  const auto counts = memory.zeros<isal_huff_histogram>(1);
  if (has_matches) {
    isal_update_histogram(sample.data(), static_cast<int>(sample.size()), counts.data());
    // A sample is too short to show the distances that all of the data has.
    for (std::uint64_t& count : counts[0].dist_histogram) count += 8;
  } else {
    for (const std::uint8_t value : sample) counts[0].lit_len_histogram[value] += 16;
  }
  auto code = memory.zeros<isal_hufftables>(1);
  isal_create_hufftables(code.data(), counts.data());
  return code;
}

/// At ISA-L's level 0. Levels 1 and 2 would make the code themselves, but their output depends on
/// the address of their state, and a chunk that is made again must have the same bytes.
Bytes with_matches(Memory& memory, Octets data, isal_hufftables& code) {
  const auto state = memory.zeros<isal_zstream>(1);
  const Bytes output = memory.allocate(deflate_bound(std::ssize(data)));
  isal_zstream& stream = state[0];
  isal_deflate_stateless_init(&stream);
  stream.hufftables = &code;
  stream.gzip_flag = IGZIP_ZLIB;
  stream.end_of_stream = 1;
  stream.next_in = const_cast<std::uint8_t*>(data.data());
  stream.avail_in = static_cast<std::uint32_t>(data.size());
  stream.next_out = output.as<std::uint8_t>().data();
  stream.avail_out = static_cast<std::uint32_t>(output.size());
  if (const int outcome = isal_deflate_stateless(&stream); outcome != COMP_OK)
    fail("compression failed with ISA-L code {}", outcome);
  return {output.owner(), stream.total_out};
}

/// Packs codes from the lowest bit up. It writes up to eight bytes past its end.
class BitWriter {
 public:
  explicit BitWriter(std::byte* out) : end_(out) {}

  /// At most 56 bits may be added between two flushes.
  void add(std::uint64_t code, unsigned length) {
    bits_ |= code << count_;
    count_ += length;
  }
  void flush() {
    std::memcpy(end_, &bits_, sizeof bits_);
    end_ += count_ / 8;
    bits_ >>= count_ & ~7U;
    count_ %= 8;
  }
  void put(std::uint64_t code, unsigned length = 8) {
    add(code, length);
    flush();
  }
  void end_byte() { put(0, -count_ % 8); }
  const std::byte* end() const { return end_; }

 private:
  std::byte* end_;
  std::uint64_t bits_ = 0;
  unsigned count_ = 0;
};

/// One final block in which each byte is its Huffman code. None if it outgrows `deflate_bound`.
std::optional<Bytes> without_matches(Memory& memory, Octets data, const isal_hufftables& code) {
  constexpr std::size_t kBatch = 3 * kKiB;
  constexpr Index kEndOfBlock = 256;
  const Index bound = deflate_bound(std::ssize(data));
  const Bytes output = memory.allocate(bound + 2 * Index{kBatch});
  BitWriter out(output.data());
  out.put(0x0178, 16);  // zlib's header: a window of 32 KiB, and the fastest level
  for (Index i = 0; i < code.deflate_hdr_count; ++i) out.put(code.deflate_hdr[i]);
  out.put(code.deflate_hdr[code.deflate_hdr_count] & ((1U << code.deflate_hdr_extra_bits) - 1),
          code.deflate_hdr_extra_bits);
  const auto add = [&](Index symbol) {
    out.add(code.lit_table[symbol], code.lit_table_sizes[symbol]);
  };
  for (std::size_t i = 0; i < data.size();) {
    if (out.end() - output.data() > bound) return std::nullopt;
    const std::size_t end = std::min(i + kBatch, data.size());
    for (; i + 3 <= end; i += 3) {  // a code has at most 15 bits
      add(data[i]);
      add(data[i + 1]);
      add(data[i + 2]);
      out.flush();
    }
    for (; i < end; ++i) add(data[i]);
  }
  add(kEndOfBlock);
  out.end_byte();
  out.put(__builtin_bswap32(isal_adler32(1, data.data(), data.size())), 32);
  const Index size = out.end() - output.data();
  return size <= bound ? std::optional(Bytes(output.owner(), size)) : std::nullopt;
}

}  // namespace

Index deflate_bound(Index size) {
  // What does not compress is stored, with five bytes for each block and six for the stream.
  return size + 5 * ceil_div(size, 65535) + 64;
}

/// Most of a compressor's time goes to looking for repeats, and in shot noise that gains nothing.
/// ISA-L cannot be told to leave it out, so a sample decides whether only its codes are used.
Bytes deflate(Memory& memory, std::span<const std::byte> bytes) {
  const Octets data(reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size());
  const auto sample = sample_of(memory, data);
  const auto matching = code_for(memory, sample, true);
  if (std::ssize(data) >= kSmallestCompared) {
    const auto plain = code_for(memory, sample, false);
    Index bits = 0;
    for (const std::uint8_t value : sample) bits += plain[0].lit_table_sizes[value];
    const Index matched = with_matches(memory, sample.span(), matching[0]).size();
    if (bits / 8 * 100 <= matched * kPercentAllowed) {
      if (auto stream = without_matches(memory, data, plain[0])) return std::move(*stream);
    }
  }
  return with_matches(memory, data, matching[0]);
}

}  // namespace siffmount
