#include "siffmount/selection.hpp"

#include <gtest/gtest.h>

#include "stack/beyond_edges.hpp"
#include "stack/mosaic.hpp"
#include "stack/over_time.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

TEST(Selection, CutsEachAxisAndTheCalibrationFollows) {
  Runtime runtime;
  const StackPtr part = Selection::parse("time=2-6x2,channels=2,planes=1-5x4,y=3-9x3,x=2-4")
                            .apply(digits_stack(runtime, {6, 2, 5, 9, 8}), false);
  EXPECT_EQ(part->shape(), (Shape{3, 1, 2, 3, 3}));
  EXPECT_EQ(pixel(*part, {1, 0, 1, 2, 1}), 31'482);
  const Metadata& metadata = part->metadata();
  EXPECT_EQ(std::tuple(metadata.dx, metadata.dy, metadata.dz, metadata.fs),
            std::tuple(0.5, 0.75, 12.0, 5.0));
  EXPECT_DOUBLE_EQ(metadata.time_of(1, 0).time_s, 0.3);
}

TEST(Selection, PoolsByMeanOrSumAndDropsAShortGroup) {
  Runtime runtime;
  const StackPtr whole = digits_stack(runtime, {5, 1, 1, 2, 2});
  const Selection pairs = Selection::parse("pool=2");
  EXPECT_EQ(pairs.apply(whole, false)->shape().t, 2);
  EXPECT_EQ(pixel(*pairs.apply(whole, false), {1, 0, 0, 1, 1}), 25'011);
  EXPECT_EQ(pixel(*pairs.apply(whole, true), {1, 0, 0, 1, 1}), 50'022);
  EXPECT_EQ(pairs.apply(whole, true)->metadata().fs, 5);
  EXPECT_EQ(pixel(*max_over_time(whole), {0, 0, 0, 1, 0}), 40'010);
}

TEST(Selection, RefusesWhatIsNotOne) {
  for (const char* text : {"time=0", "time=3-1", "time=1x2", "planes=1+1", "pool=2,pool=2",
                           "orient=LLS", "plane=1", "time"})
    EXPECT_THROW(Selection::parse(text), Error) << text;
}

TEST(IndexList, CountsThePositionsBeforeAny) {
  const IndexList list({{2, 3, 4}, {20, 2, 1}});  // 2 6 10 20 21
  for (Index position = 0; position < 25; ++position) {
    Index before = 0;
    for (Index i = 0; i < list.size(); ++i) before += static_cast<Index>(list[i] < position);
    EXPECT_EQ(list.count_before(position), before) << position;
  }
}

TEST(Oriented, SwapsAxesWithTheirSizes) {
  Runtime runtime;
  const StackPtr turned = oriented(digits_stack(runtime, {1, 1, 2, 3, 4}), "ALI");
  EXPECT_EQ(turned->shape(), (Shape{1, 1, 2, 4, 3}));
  EXPECT_EQ(pixel(*turned, {0, 0, 1, 3, 0}), 123);
  EXPECT_EQ(turned->metadata().dx, 0.25);
}

TEST(Mosaic, PlacesFieldsAndLaterOnesCoverEarlier) {
  Runtime runtime;
  const StackPtr field = digits_stack(runtime, {1, 1, 1, 3, 4});
  const Mosaic mosaic{
      1, 5, 7, field->metadata(), {{1, field, {{0, 0, 0}}}, {2, field, {{0, 2, 3}}}}};
  EXPECT_EQ(pixel(*mosaic.stitched(), {0, 0, 0, 2, 2}), 22);
  EXPECT_EQ(pixel(*mosaic.stitched(), {0, 0, 0, 2, 3}), 0);
  EXPECT_EQ(pixel(*mosaic.stitched(), {0, 0, 0, 4, 5}), 22);
  EXPECT_NE(mosaic.stitched({"reader", 2})->key(), mosaic.stitched({"reader", 1})->key());
}

TEST(BeyondEdges, FollowsEachRule) {
  Runtime runtime;
  const StackPtr stack = digits_stack(runtime, {1, 1, 1, 3, 4});
  for (const auto& [edges, corner] :
       {std::pair{Edges::zero, 0}, {Edges::replicate, 3}, {Edges::wrap, 11}}) {
    const Volume<std::uint16_t, 2> out({4, 4});
    read_beyond_edges(*stack, {0, 0, 0, -2, 2}, edges, out.as<std::byte>());
    EXPECT_EQ(out(0, 3), corner);
    EXPECT_EQ(out(3, 1), 13);
  }
}

}  // namespace
}  // namespace siffmount
