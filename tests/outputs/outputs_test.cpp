#include <gtest/gtest.h>

#include "outputs/tree.hpp"
#include "support/datasets.hpp"
#include "support/scratch.hpp"

namespace siffmount {
namespace {

std::string names_in(const Node& folder) {
  std::string names;
  for (const Node& child : folder.children()) names += child.name + ' ';
  return names;
}

TEST(Outputs, EachRowMakesAFileOrAFolder) {
  for (const Output* output : all_outputs()) {
    EXPECT_NE(output->file == nullptr, output->folder == nullptr) << output->name;
    EXPECT_TRUE(output->write == nullptr || output->file != nullptr) << output->name;
  }
}

TEST(Outputs, ThoseOfPixelsNeverLookForSideFiles) {
  const Scratch data;
  Runtime runtime;
  data.write_tiff("a.tif", 3);
  AnnotationsPtr annotations = open_first(runtime, data.path(), {{"fs", "4"}});
  int looks = 0;
  const Node folder = recording_folder({Excerpt::of(annotations->dataset, ""), [&] {
                                          ++looks;
                                          return annotations;
                                        }});
  EXPECT_EQ(names_in(folder.child("raw").value()).find("a.tif a.ims a.ome.zarr planes "), 0);
  EXPECT_TRUE(folder.child("registered").value().child("a_registered.ims").value().write);
  const VirtualFilePtr frames = folder.child("frames.csv").value().make_file();
  std::string text(frames->size(), '\0');
  frames->read(0, std::as_writable_bytes(std::span(text)));
  std::erase(text, ' ');
  EXPECT_TRUE(text.ends_with("\n3,1,0.500000000,NaN\n")) << text;
  EXPECT_EQ(looks, 0);
  EXPECT_EQ(names_in(folder), "metadata.json frames.csv report.html raw registered select ");
  EXPECT_THROW(folder.child("select").value().child("time=9"), NoSuchName);
}

}  // namespace
}  // namespace siffmount
