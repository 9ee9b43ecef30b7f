#include <gtest/gtest.h>

#include "analysis/behavior/behavior.hpp"
#include "analysis/cells/cells.hpp"
#include "analysis/traces/baseline.hpp"
#include "support/stacks.hpp"

namespace siffmount {
namespace {

StackPtr all_covered(const Stack& stack) {
  return stack_of(stack.runtime(), stack.shape(), PixelType::uint8,
                  [](const Position&) { return 1; });
}

/// A bright disc of radius 3, a dim one of radius 4 and a bright one of radius 6, on a slope.
std::vector<Cells::Cell> cells_with(const Overrides& overrides) {
  Runtime runtime;
  const StackPtr picture =
      stack_of(runtime, {1, 1, 1, 48, 96}, PixelType::float32, [](const Position& at) {
        const auto within = [&](double y, double x, double radius) {
          return std::hypot(to_double(at.y) - y, to_double(at.x) - x) <= radius ? 1.0 : 0.0;
        };
        return 100 + to_double(at.x) / 20 + 200 * within(12, 15, 3) + 60 * within(22, 45, 4) +
               200 * within(32, 75, 6);
      });
  Settings settings;
  settings.set("cells.method", "contrast");
  for (const auto& [key, value] : overrides) settings.set("cells." + key, value);
  return Cells::find({picture, all_covered(*picture), nullptr}, true, settings.cells).list();
}

std::vector<Index> columns_with(const Overrides& overrides) {
  std::vector<Index> columns;
  for (const Cells::Cell& cell : cells_with(overrides)) columns.push_back(round_to_index(cell.x));
  return columns;
}

TEST(Cells, EachSettingLeavesOutTheCellsThatItShould) {
  using Columns = std::vector<Index>;
  EXPECT_EQ(columns_with({}), (Columns{15, 45, 75}));
  EXPECT_NEAR(cells_with({}).at(0).y, 12, 0.1);
  EXPECT_EQ(columns_with({{"min_area", "40"}}), (Columns{45, 75}));
  EXPECT_EQ(columns_with({{"max_area", "80"}}), (Columns{15, 45}));
  EXPECT_EQ(columns_with({{"contrast_threshold", "80"}}), (Columns{15, 75}));
  EXPECT_EQ(columns_with({{"brightness_threshold", "180"}}), (Columns{15, 75}));
  EXPECT_TRUE(
      columns_with({{"contrast_threshold", "150"}, {"local_contrast_radius", "1"}}).empty());
}

TEST(Traces, BaselinesAreThePercentileTheMeanOrTheWindows) {
  Runtime runtime;
  const StackPtr ramp =
      stack_of(runtime, {100, 1, 1, 4, 4}, PixelType::float32,
               [](const Position& at) { return to_double(100 + at.t + 10 * at.x); });
  const std::vector<Region> regions{{"a", {PixelRun::of(0, 1, 1, 4)}}};
  const Signals signals{
      std::make_shared<Traces>(ramp, all_covered(*ramp), regions, Traces::Intensity::mean),
      false,
      0,
      {0},
      nullptr};
  const auto at_50 = [&](const BaselineSettings& settings) {
    const Volume<double, 2> out({1, 1});
    relative_change(signals, settings, 50, out);
    return out(0, 0);
  };
  using Kind = BaselineSettings::Kind;
  EXPECT_DOUBLE_EQ(at_50({Kind::percentile, 10}), 170.0 / 130 - 1);
  EXPECT_NEAR(at_50({Kind::mean}), 170 / 169.5 - 1, 1e-12);
  EXPECT_NEAR(at_50({Kind::rolling, 0, 11}), 170.0 / 165 - 1, 1e-12);
  EXPECT_NEAR(at_50({Kind::rolling, 100, 11}), 170.0 / 175 - 1, 1e-12);
}

TEST(Behavior, OnlyAClearLeadChoosesALog) {
  using Matches = std::vector<ClockMatch>;
  EXPECT_EQ(best_matches(Matches{{false, 0, 0.1}, {false, 0, 1}}), std::vector<Index>{1});
  EXPECT_EQ(best_matches(Matches{{true, 0, 1}, {false, 0, 0.2}}), std::vector<Index>{1});
  EXPECT_EQ(best_matches(Matches{{false, 0, 0.8}, {false, 0, 1}}).size(), 2);
}

}  // namespace
}  // namespace siffmount
