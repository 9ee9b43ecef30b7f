#include "siffmount/view.hpp"

#include <gtest/gtest.h>

#include "siffmount/recording.hpp"
#include "support/scratch.hpp"
#include "support/stacks.hpp"
#include "view/names.hpp"

namespace siffmount {
namespace {

TEST(Names, AreLegalOnWindows) {
  EXPECT_EQ(portable_name("a:b?."), "a_b_._");
  EXPECT_EQ(portable_name("COM1.x"), "_COM1.x");
}

TEST(View, EveryListedNameIsFoundAndNoTwoClash) {
  const Scratch data;
  Runtime runtime;
  for (const char* name :
       {"a.tif", "A.tif", "a.tiff", "b?.tif", "b*.tif", "con.tif", "c.tif", "c/d.tif"})
    data.write_tiff(name, 1);
  const View view(runtime, {.data = data.path()});
  std::vector<std::string> names;
  for (const View::Entry& entry : view.list("")) {
    EXPECT_TRUE(view.find(entry.name + (entry.name == "c" ? "/d/raw" : "/raw"))) << entry.name;
    names.push_back(entry.name);
  }
  EXPECT_EQ(names, (std::vector<std::string>{"c", "A.tif", "a.tif (2)", "a.tiff", "b_.tif",
                                             "b_.tif (2)", "c.tif", "_con"}));
  EXPECT_FALSE(view.find("a"));
}

TEST(View, SaysWhyAPathIsMissing) {
  const Scratch data;
  Runtime runtime;
  data.write_tiff("a.tif", 2);
  data.write("b.tif");
  const View view(runtime, {.data = data.path()});
  EXPECT_TRUE(view.why_missing("a/select/time=3/raw").at(0).ends_with("past the last one, 2"));
  EXPECT_TRUE(view.why_missing("b/raw").at(0).ends_with("b.tif: the file is empty"));
}

TEST(Export, ResumingKeepsWhatIsThereAndWritesTheRest) {
  const Scratch data;
  const Scratch out;
  Runtime runtime;
  data.write_tiff("a.tif", 2);
  out.write("max.tif", "kept");
  const View view(runtime, {.data = data.path()});
  EXPECT_THROW(export_path(view, "a/raw", out.path(), {}), Error);
  export_path(view, "a/raw", out.path(), {.resume = true});
  EXPECT_EQ(fs::file_size(out.path() / "max.tif"), 4);
  EXPECT_EQ(pixel(*Recording::open(runtime, out.path() / "mean.tif").raw, {0, 0, 0, 2, 3}), 73);
}

}  // namespace
}  // namespace siffmount
