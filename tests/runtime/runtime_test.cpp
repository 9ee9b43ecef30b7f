#include "siffmount/runtime.hpp"

#include <gtest/gtest.h>

#include "runtime/cache.hpp"
#include "runtime/workers.hpp"
#include "siffmount/error.hpp"

namespace siffmount {
namespace {

RuntimeOptions small_runtime() {
  RuntimeOptions options;
  options.memory = 64 * kMiB;
  options.threads = 4;
  return options;
}

TEST(Cache, MakesEachValueOnceAndStaysInItsBudget) {
  Runtime runtime(small_runtime());
  std::atomic<int> made = 0;
  runtime.workers().parallel_for(
      64, [&](Index) { runtime.cache().get(Key{}, Keep::long_term, 1, [&] { return ++made; }); });
  EXPECT_EQ(made, 1);
  for (int i = 0; i < 200; ++i) {
    runtime.cache().get(Key{}.with(i), Keep::long_term, kMiB,
                        [&] { return runtime.memory().allocate(kMiB); });
    ASSERT_LE(runtime.memory().used(), 64 * kMiB);
  }
}

TEST(Cache, DoesNotKeepAFailure) {
  Runtime runtime(small_runtime());
  EXPECT_THROW(runtime.cache().get(Key{}, Keep::briefly, 1, []() -> int { throw Error("no"); }),
               Error);
  EXPECT_EQ(*runtime.cache().get(Key{}, Keep::briefly, 1, [] { return 5; }), 5);
}

TEST(Workers, APipelineKeepsItsOrderAndStopsAtAFailure) {
  Workers workers(4);
  Index next = 0;
  const auto prepare = [&](Index i) -> Workers::Step {
    if (i == 900) throw Error("no");
    return [&next, i] { EXPECT_EQ(next++, i); };
  };
  EXPECT_THROW(workers.pipeline(1000, prepare), Error);
  EXPECT_GT(next, 890);
  EXPECT_LE(next, 900);
}

}  // namespace
}  // namespace siffmount
