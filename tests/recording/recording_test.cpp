#include <gtest/gtest.h>

#include "recording/regions.hpp"
#include "support/datasets.hpp"
#include "support/scratch.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

TEST(Dataset, OverridesWinAndAnUnsuitableSettingIsNamed) {
  const Scratch data;
  Runtime runtime;
  data.write_tiff("a.tif", 3);
  data.write("siffmount.json",
             R"({"dx": 2, "dy": 3, "registration": {"channel": 4, "method": "siffpy"}})");
  const DatasetPtr dataset = open_first(runtime, data.path(), {{"dx", "5"}})->dataset;
  EXPECT_EQ(dataset->whole()->metadata().dx, 5);
  EXPECT_EQ(dataset->whole()->metadata().dy, 3);
  EXPECT_EQ(dataset->settings().registration.channel, 1);
  EXPECT_EQ(dataset->warnings().size(), 2);
}

TEST(Annotations, ASideFileChangesOnlyTheVersionOfWhatNeedsIt) {
  const Scratch data;
  Runtime runtime;
  data.write_tiff("a.tif", 3);
  const AnnotationsPtr before = open_first(runtime, data.path());
  data.write("broken.roi", "not one");
  const AnnotationsPtr after = open_first(runtime, data.path());
  EXPECT_EQ(before->dataset->key(), after->dataset->key());
  EXPECT_NE(before->key, after->key);
  EXPECT_EQ(after->warnings(*Excerpt::of(after->dataset, "")).size(), 1);
}

TEST(Excerpt, MasksAreCutToIt) {
  const Scratch data;
  Runtime runtime;
  data.write_tiff("a.tif", 3);
  data.write_tiff("labels.tif", 1);  // each pixel but the first is a region
  const AnnotationsPtr annotations = open_first(runtime, data.path());
  const std::vector<Region> regions =
      regions_in(*Excerpt::of(annotations->dataset, "y=3-4,x=6-8x2"), *annotations);
  ASSERT_EQ(regions.size(), 4);
  EXPECT_EQ(regions[1].name, "labels_27");
  EXPECT_EQ(std::pair(regions[1].runs[0].y, regions[1].runs[0].left), std::pair(0, 1));
}

}  // namespace
}  // namespace siffmount
