#include "stack/kept.hpp"

#include <gtest/gtest.h>

#include "stack/cached.hpp"
#include "stack/over_time.hpp"
#include "support/scratch.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

/// Whether `count` values had to be made, in a new process as it were.
bool is_computed(const Scratch& cache, const ResultKind& kind, Index count) {
  Runtime runtime({.cache_dir = cache.path(), .shard = {}});
  bool was_made = false;
  const auto values = kept<Index>(ResultInput(runtime), kind.key({}), Length::exactly(count), [&] {
    was_made = true;
    return runtime.memory().zeros<Index>(count);
  });
  EXPECT_EQ(values.size(), count);
  return was_made;
}

TEST(Kept, OutlivesTheProcessUnlessItsSizeIsWrong) {
  const Scratch cache;
  const ResultKind kind("a", 1);
  EXPECT_TRUE(is_computed(cache, kind, 3));
  EXPECT_FALSE(is_computed(cache, kind, 3));
  EXPECT_TRUE(is_computed(cache, kind, 4));
  EXPECT_FALSE(is_computed(cache, kind, 4));
}

TEST(Kept, IsComputedAgainWhenItOrItsSourceHasANewVersion) {
  const Scratch cache;
  const ResultKind old_source("source", 1);
  const ResultKind new_source("source", 2);
  const ResultKind old_middle("middle", 1, {&old_source});
  const ResultKind new_middle("middle", 1, {&new_source});
  EXPECT_TRUE(is_computed(cache, {"a", 1, {&old_middle}}, 1));
  EXPECT_FALSE(is_computed(cache, {"a", 1, {&old_middle}}, 1));
  EXPECT_TRUE(is_computed(cache, {"a", 2, {&old_middle}}, 1));
  EXPECT_TRUE(is_computed(cache, {"a", 1, {&new_middle}}, 1));
}

TEST(Kept, PixelsCanAlsoBeCached) {
  Runtime runtime;
  const StackPtr mean =
      with_all_frames_cached(mean_over_time(digits_stack(runtime, {3, 1, 1, 4, 5})));
  EXPECT_EQ(pixel(*mean, {0, 0, 0, 2, 3}), 10'023);
}

}  // namespace
}  // namespace siffmount
