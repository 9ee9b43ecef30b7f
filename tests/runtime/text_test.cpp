#include "runtime/text.hpp"

#include <gtest/gtest.h>

#include <algorithm>

namespace siffmount {
namespace {

using namespace std::string_view_literals;

TEST(Text, NumbersInNamesSortByTheirValue) {
  const std::vector<std::string> sorted{"a",  "a-1", "a01",   "a1",     "a1b",
                                        "a2", "a10", "a10_9", "a10_11", "b"};
  std::vector<std::string> names(sorted.rbegin(), sorted.rend());
  std::ranges::sort(names, is_naturally_before);
  EXPECT_EQ(names, sorted);
}

TEST(Text, EveryEncodingGivesTheSameCharacters) {
  EXPECT_EQ(TextDecoder().decode("\xFF\xFE\xB5\0\x3D\xD8\x00\xDE"sv), "µ😀");
  EXPECT_EQ(TextDecoder().decode("\0\0\xFE\xFF\0\0\0\xB5"sv), "µ");
  EXPECT_EQ(TextDecoder().decode("\0a\0b"sv), "ab");
  EXPECT_EQ(to_utf8("\xB5m"), "µm");
  EXPECT_EQ(lower_case("ÄΩЖЁ€A"), "äωжё€a");
}

TEST(Text, MarkupStaysText) {
  EXPECT_EQ(escape_markup("<a b='c'>\"&\n"), "&lt;a b=&apos;c&apos;&gt;&quot;&amp; ");
  EXPECT_EQ(single_line("aµ", 2), "a");
}

}  // namespace
}  // namespace siffmount
