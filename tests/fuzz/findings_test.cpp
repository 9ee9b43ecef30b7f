#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "fuzz/parsers.hpp"

namespace siffmount {
namespace {

/// Each file is named after its parser: tiff-something.
TEST(Fuzzing, NoFindingComesBack) {
  for (const auto& entry : std::filesystem::directory_iterator(SIFFMOUNT_FINDINGS)) {
    const std::string name = entry.path().filename();
    std::stringstream bytes;
    bytes << std::ifstream(entry.path(), std::ios::binary).rdbuf();
    EXPECT_NO_THROW(feed_parser(name.substr(0, name.find('-')), bytes.str())) << name;
  }
}

}  // namespace
}  // namespace siffmount
