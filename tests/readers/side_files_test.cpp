#include <gtest/gtest.h>

#include "readers/scanimage/matlab.hpp"
#include "readers/side_files/imagej_roi.hpp"
#include "readers/side_files/siffpy.hpp"
#include "support/scratch.hpp"

namespace siffmount {
namespace {

TEST(ImageJRois, AnOvalHasThePixelsWhoseCentresItHolds) {
  std::string bytes(64, '\0');
  bytes.replace(0, 4, "Iout");
  for (const auto& [at, value] : {std::pair{6, 2}, {9, 3}, {11, 5}, {13, 12}, {15, 25}})
    bytes[at] = static_cast<char>(value);  // the type, top, left, bottom and right
  Region expected;
  for (Index y = 0; y < 30; ++y) {
    for (Index x = 0; x < 30; ++x) {
      if (std::hypot((static_cast<double>(y) - 7) / 4.5, (static_cast<double>(x) - 14.5) / 10) <= 1)
        expected.add(0, y, x);
    }
  }
  const auto as_tuple = [](const PixelRun& run) { return std::tuple(run.y, run.left, run.right); };
  EXPECT_TRUE(std::ranges::equal(ImageJRoi::parse(bytes, 30, 30).region.runs, expected.runs, {},
                                 as_tuple, as_tuple));
  EXPECT_TRUE(ImageJRoi::parse(bytes, 30, 20).is_clipped);
}

TEST(SiffPy, TimesComeInNanosecondsWhateverTheirUnit) {
  const Scratch data;
  Runtime runtime;
  const SavedFit fit = read_flim_parameters(
      runtime, data.write("a.flimparams", R"({"units": "countbins", "color_channel": 1,
          "exps": [{"tau": 100, "frac": 0.75}, {"tau": 500, "frac": 0.25, "units": "picoseconds"}],
          "irf": {"tau_offset": 50, "tau_g": 5}})"),
      0.02);
  EXPECT_EQ(fit.channel, 2);
  EXPECT_DOUBLE_EQ(fit.model.components[0].tau.value, 0.5);
  EXPECT_DOUBLE_EQ(fit.model.components[1].tau.value, 2);
  EXPECT_DOUBLE_EQ(fit.model.irf_center.value, 1);
}

TEST(Matlab, LiteralsBecomeJson) {
  EXPECT_EQ(parse_matlab("[1 2;3 4]"), Json::parse("[[1,2],[3,4]]"));
  EXPECT_EQ(parse_matlab("{'it''s' -Inf true}"), Json::parse(R"(["it's","-Inf",true])"));
  EXPECT_EQ(parse_matlab("[1 2"), "[1 2");
}

}  // namespace
}  // namespace siffmount
