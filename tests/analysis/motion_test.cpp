#include <gtest/gtest.h>

#include "analysis/registration/corrected.hpp"
#include "analysis/registration/engine/engines.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

/// Blobs at scattered places, known at any position.
double blobs(double y, double x) {
  double light = 100;
  for (int i = 0; i < 40; ++i) {
    const double away = std::hypot(y - (i * i * 37 + 11) % 83, x - (i * i * i * 13 + 5 * i) % 101);
    if (away < 9) light += 500 * std::exp(-away * away / 8);
  }
  return light;
}

MotionPtr motion_of(Runtime& runtime, const RegistrationSettings& settings) {
  // Only the last frame has moved: by 2.5 pixels down and 4 to the left.
  const StackPtr movie =
      stack_of(runtime, {9, 1, 1, 80, 96}, PixelType::float32, [](const Position& at) {
        return blobs(to_double(at.y) - (at.t == 8 ? 2.5 : 0),
                     to_double(at.x) + (at.t == 8 ? 4 : 0));
      });
  return std::make_shared<Motion>(movie, settings, cpu_engine());
}

TEST(Motion, TheCorrectionUndoesTheMove) {
  Runtime runtime;
  const MotionPtr motion = motion_of(runtime, {});
  const Correction correction = motion->correction(8, 0);
  EXPECT_NEAR(correction.shift.y, -2.5, 0.1);
  EXPECT_NEAR(correction.shift.x, 4, 0.1);
  EXPECT_EQ(correction.valid(motion->source()->shape()).bottom, 77);
  EXPECT_EQ(pixel(*corrected_stack(motion), {8, 0, 0, 77, 50}), 0);
  EXPECT_NEAR(pixel(*corrected_stack(motion), {8, 0, 0, 48, 18}), blobs(48, 18), 30);
}

TEST(Motion, AUsersLimitIsNeverPassed) {
  Runtime runtime;
  RegistrationSettings settings;
  settings.max_shift = 3;
  const Correction correction = motion_of(runtime, settings)->correction(8, 0);
  EXPECT_LE(correction.shift.x, 3);
  EXPECT_NE(correction.flags & kBad, 0);
}

TEST(Motion, NodesLieHalfABlockApart) {
  Runtime runtime;
  RegistrationSettings settings;
  settings.nonrigid = true;
  for (const auto& [block_size, nodes] : {std::pair{32, 6 * 7}, {96, 3 * 3}}) {
    settings.block_size = block_size;
    const MotionPtr motion = motion_of(runtime, settings);
    EXPECT_EQ(motion->grid().nodes(), nodes);
    EXPECT_NEAR(pixel(*warp_stack(motion), {8, 1, 0, 40, 48}), 4, 0.2);
  }
}

}  // namespace
}  // namespace siffmount
