#include <gtest/gtest.h>
#include <hdf5.h>
#include <sys/mman.h>

#include <random>

#include "formats/deflate.hpp"
#include "formats/hdf5/lookup3.hpp"
#include "formats/table.hpp"
#include "runtime/hdf5_handle.hpp"
#include "runtime/text.hpp"
#include "siffmount/formats.hpp"
#include "support/scratch.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

std::string all_of(const VirtualFile& file) {
  std::string bytes(file.size(), '\0');
  file.read(0, std::as_writable_bytes(std::span(bytes)));
  return bytes;
}

TEST(Tiff, LibtiffFindsChannelsFastestAndTheScale) {
  Runtime runtime;
  const Scratch out;
  TIFF* tiff = TIFFOpen(
      out.write("a.tif", all_of(*tiff_file(digits_stack(runtime, {2, 2, 3, 4, 5})))).c_str(), "r");
  float across = 0;
  float down = 0;
  TIFFGetField(tiff, TIFFTAG_XRESOLUTION, &across);
  TIFFGetField(tiff, TIFFTAG_YRESOLUTION, &down);
  EXPECT_EQ(std::pair(across, down), std::pair(2.0F, 4.0F));
  EXPECT_EQ(TIFFNumberOfDirectories(tiff), 12);
  TIFFSetDirectory(tiff, 9);
  std::array<std::uint16_t, 5> row{};
  TIFFReadScanline(tiff, row.data(), 0, 0);
  EXPECT_EQ(row[4], 11'104);
  TIFFClose(tiff);
}

TEST(FileReader, PiecesAreTheFilesBytesWhereverTheyAreCut) {
  RuntimeOptions options;
  options.memory = 32 * kMiB;
  Runtime runtime(options);
  ImarisSettings gzip;
  gzip.gzip = true;
  std::mt19937 random(1);
  for (const Shape& shape : {Shape{40, 1, 1, 256, 256}, Shape{5, 2, 3, 250, 301}}) {
    const StackPtr stack = digits_stack(runtime, shape);
    for (const auto& file : {tiff_file(stack), imaris_file(stack, {}), imaris_file(stack, gzip)}) {
      const std::string expected = all_of(*file);
      FileReader reader(runtime, file);
      std::string found;
      while (found.size() < expected.size()) {
        const Index size = std::uniform_int_distribution<Index>(1, 300'000)(random);
        reader.read_pieces(std::ssize(found), size, [&](FileReader::Pieces pieces) {
          for (const auto piece : pieces) found += text_of(piece);
        });
      }
      EXPECT_TRUE(found == expected);
      reader.read_pieces(file->size(), 1, [](auto pieces) { EXPECT_TRUE(pieces.empty()); });
    }
  }
}

TEST(Imaris, Libhdf5FindsEachVoxel) {
  Runtime runtime;
  const Scratch out;
  for (const bool gzip : {false, true}) {
    ImarisSettings settings;
    settings.gzip = gzip;
    settings.chunk = {2, 2, 2};
    const auto path =
        out.write(gzip ? "gzip.ims" : "plain.ims",
                  all_of(*imaris_file(digits_stack(runtime, {3, 2, 4, 4, 6}), settings)));
    const Hdf5Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    const Hdf5Handle data(
        H5Dopen2(*file, "DataSet/ResolutionLevel 0/TimePoint 2/Channel 1/Data", H5P_DEFAULT));
    const Volume<std::uint16_t, 3> voxels({4, 4, 6});
    ASSERT_GE(H5Dread(*data, H5T_NATIVE_UINT16, H5S_ALL, H5S_ALL, H5P_DEFAULT, voxels.data()), 0);
    EXPECT_EQ(voxels(3, 1, 4), 21'314);
  }
}

TEST(Hdf5, TheHashGivesItsAuthorsValues) {
  EXPECT_EQ(hdf5::lookup3(""), 0xDEADBEEF);
  EXPECT_EQ(hdf5::lookup3("Four score and seven years ago"), 0x17770551U);
}

TEST(Table, RowsAreEquallyLongAndTextIsNoFormula) {
  Runtime runtime;
  const auto fill = [](Index first, const Volume<double, 2>& values) {
    set_row(values, 0, {to_double(first + 9), first == 0 ? -1.256 : kUnknown});
  };
  EXPECT_EQ(all_of(*table_file(
                runtime, {{}, {Column::count("n", 10), Column::fixed("=a,b", 6, 2)}, 2, 1, fill})),
            "n,\"'=a,b\"\n 9, -1.26\n   10,NaN\n");
}

/// A chunk that is made again must have the same bytes, or a copy would join halves of two streams.
/// ISA-L's higher levels hash their state's address into one of 8,192 slots, which shows when the
/// first bytes' own slot is hit. So the data repeats its start, and the state moves by a page in
/// each round until every slot has had its turn several times.
TEST(Deflate, TheStreamDoesNotDependOnWhereItsStateLies) {
  constexpr std::string_view kText =
      "abcdefgh-abcdefgh+bcdefgh*cdefgh/defgh and some more, so that it is searched";
  const auto data = std::as_bytes(std::span(kText));
  constexpr std::size_t kRounds = 20'000;
  const auto page = static_cast<std::size_t>(getpagesize());
  Memory lasting(kGiB);
  const Bytes first = deflate(lasting, data);
  for (std::size_t round = 1; round <= kRounds; ++round) {
    void* wedge = mmap(nullptr, kMiB + round * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    Memory memory(0);
    ASSERT_TRUE(std::ranges::equal(deflate(memory, data), first)) << round;
    munmap(wedge, kMiB + round * page);
  }
}

}  // namespace
}  // namespace siffmount
