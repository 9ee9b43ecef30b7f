#include "siffmount/settings.hpp"

#include <gtest/gtest.h>

#include "siffmount/error.hpp"
#include "stack/setting_table.hpp"

namespace siffmount {
namespace {

TEST(Settings, EachRowSetsItsOwnValueAndNoOther) {
  const Json defaults = Json::parse(Settings().to_json());
  for (const SettingDescription& each : describe_settings()) {
    Index changes = 0;
    for (const char* text :
         {"3", "33", "true", "lbm", "RAS", "mean", "nonrigid", "phase", "wrap", "gzip", "offset",
          "2,4,8", "time=1", "0.5", "920", "siffpy", "contrast"}) {
      Settings settings;
      try {
        settings.set(each.key, text);
      } catch (const Error&) {
        continue;
      }
      const Json difference = Json::diff(defaults, Json::parse(settings.to_json()));
      std::string path = "/" + std::string(each.key);
      std::ranges::replace(path, '.', '/');
      // A percentile also says which kind of baseline is meant.
      for (const Json& change : difference)
        EXPECT_TRUE(change["path"] == path || change["path"] == path + "/-" ||
                    (each.key == "dff.percentile" && change["path"] == "/dff/baseline"))
            << path;
      changes += std::ssize(difference);
    }
    EXPECT_GT(changes, 0) << each.key;
    EXPECT_FALSE(each.meaning.empty() || each.values.empty() || each.default_value == "null")
        << each.key;
  }
}

TEST(Settings, OtherToolsNamesAreConverted) {
  Settings settings;
  settings.set_from_json(R"({"finterval": 0.25, "pixel_resolution": [2, 3], "z_step": 7})");
  EXPECT_EQ(std::tuple(settings.fs, settings.dx, settings.dy, settings.dz),
            std::tuple(4.0, 2.0, 3.0, 7.0));
  settings.set("YResolution", "8");
  settings.set("dz", "auto");
  EXPECT_EQ(settings.dy, 0.125);
  EXPECT_FALSE(settings.dz);
}

TEST(Settings, ValuesOutsideTheirRangeAreRefused) {
  for (const auto& [key, value] : Overrides{{"dx", "0"},
                                            {"flim.components", "1.5"},
                                            {"flim.components", "4"},
                                            {"ims.chunk", "1,2"},
                                            {"registration.line_phase", "101"},
                                            {"orientation", "XYZ"},
                                            {"views.a/b", "time=1"},
                                            {"views.a", "time=0"},
                                            {"cells.enabled", "maybe"},
                                            {"pixel_resolution", "1"}})
    EXPECT_THROW(Settings().set(key, value), Error) << key;
}

}  // namespace
}  // namespace siffmount
