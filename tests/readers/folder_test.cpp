#include "readers/folder.hpp"

#include <gtest/gtest.h>

#include "readers/reader.hpp"
#include "readers/side_files/side_files.hpp"
#include "runtime/cache.hpp"
#include "support/scratch.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

using Names = std::vector<std::string>;

class Readers : public testing::Test {
 protected:
  Folder folder(const std::string& name = "") {
    return Folder(std::make_shared<Listing>(runtime_, data_.path() / name, ""));
  }

  Names stems() {
    Names found;
    for (const SourcePtr& source : folder().contents().recordings) found.push_back(source->stem);
    return found;
  }

  StackPtr open(const Settings& settings = {}) {
    return open_acquisition(runtime_, *folder().contents().recordings.at(0), settings)
        .mosaic.stitched();
  }

  Scratch data_;
  Runtime runtime_;
};

TEST_F(Readers, AMaskIsARecordingOnlyWhenAlone) {
  data_.write_tiff("mask.tif", 1);
  EXPECT_EQ(stems(), Names{"mask"});
  data_.write_tiff("b10.ome.tif", 1);
  data_.write_tiff("b9.tif", 1);
  EXPECT_EQ(stems(), (Names{"b9", "b10"}));
}

TEST_F(Readers, SideFilesGoToTheLongestNameThatTheyBeginWith) {
  for (const char* name :
       {"a.tif", "a_2.tif", "a_2_x.roi", "a_x.roi", "all.roi", "a/deep/y.roi", "a_2/z.roi"})
    data_.write(name);
  const Folder all = folder();
  Names masks;
  for (const InputFile& file : SideFiles::of(*all.contents().recordings.at(0), all).masks)
    masks.push_back(file.name());
  EXPECT_EQ(masks, (Names{"a_x.roi", "all.roi", "y.roi"}));
  EXPECT_TRUE(all.contents().subfolders.empty());
}

TEST_F(Readers, AFolderOfPlanesIsOneRecordingUntilItHoldsAnother) {
  data_.write_tiff("p/plane2.tif", 3);
  data_.write_tiff("p/plane1.tif", 4);
  ASSERT_TRUE(folder("p").as_recording());
  const StackPtr stack =
      open_acquisition(runtime_, *folder("p").as_recording(), {}).mosaic.stitched();
  EXPECT_EQ(stack->shape(), (Shape{3, 1, 2, 6, 8}));
  data_.write_tiff("p/other.tif", 1);
  EXPECT_FALSE(folder("p").as_recording());
}

TEST_F(Readers, AHyperstackHasChannelsFastest) {
  for (const int compression : {COMPRESSION_NONE, COMPRESSION_LZW}) {
    const fs::path path = data_.write_tiff(
        fmt::format("a{}.tif", compression), 24,
        "ImageJ=1.5\nchannels=2\nslices=3\nframes=4\nunit=nm\nspacing=2500\nfinterval=0.5\n",
        compression);
    const StackPtr stack = open();
    EXPECT_EQ(stack->shape(), (Shape{4, 2, 3, 6, 8}));
    EXPECT_EQ(pixel(*stack, {2, 1, 1, 5, 7}), 1557);
    EXPECT_EQ(stack->metadata().dz, 2.5);
    EXPECT_EQ(stack->metadata().fs, 2);
    fs::remove(path);
  }
}

TEST_F(Readers, AFileThatIsReplacedAsItOpensSharesResultsWithNeitherVersion) {
  const auto digest_of = [&](const Source& source) {
    return open_acquisition(runtime_, source, {}).mosaic.metadata.origin->content_digest();
  };
  const fs::path path = data_.write_tiff("a.tif", 2, "old");
  const Source source = *folder().contents().recordings.at(0);
  const Key before = digest_of(source);
  fs::last_write_time(data_.write_tiff("next", 2, "new"), fs::last_write_time(path));

  Reader replacing = *source.reader;
  replacing.open = [](Runtime& runtime, const Source& own, const Settings& settings) {
    const fs::path& file = own.parts.front().file;
    const SourcePtr usual = Folder(std::make_shared<Listing>(runtime, file.parent_path(), ""))
                                .contents()
                                .recordings.at(0);
    Acquisition opened = usual->reader->open(runtime, own, settings);
    fs::rename(file.parent_path() / "next", file);
    return opened;
  };
  Source replaced = source;
  replaced.reader = &replacing;
  const Key meanwhile = digest_of(replaced);
  EXPECT_NE(meanwhile, before);
  EXPECT_NE(meanwhile, digest_of(source));
}

TEST_F(Readers, ScanImageDropsFlybackPages) {
  data_.write_tiff(
      "a.tif", 12,
      "scanimage.SI.hChannels.channelSave = [1;3]\nscanimage.SI.hFastZ.enable = true\n"
      "scanimage.SI.hStackManager.zs = [0 4]\nscanimage.SI.hFastZ.numDiscardFlybackFrames = 1\n"
      "scanimage.SI.hRoiManager.scanFrameRate = 30\n");
  const StackPtr stack = open();
  EXPECT_EQ(stack->shape(), (Shape{2, 2, 2, 6, 8}));
  EXPECT_EQ(pixel(*stack, {1, 1, 1, 0, 0}), 900);
  EXPECT_EQ(stack->metadata().channels.at(1).number, 3);
  EXPECT_EQ(std::pair(stack->metadata().dz, stack->metadata().fs),
            std::pair(std::optional(4.0), std::optional(10.0)));
}

}  // namespace
}  // namespace siffmount
