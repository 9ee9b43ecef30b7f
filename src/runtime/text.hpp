// Splitting, parsing, decoding and escaping text.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "siffmount/index.hpp"

namespace siffmount {

inline constexpr std::string_view kDigits = "0123456789";

/// Without white space and NULs at either end.
std::string_view trim(std::string_view text);
/// The pieces between any of the `separators`, empty ones included.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);
/// Folds ASCII and the accented letters of Latin-1, Greek and Cyrillic.
std::string lower_case(std::string_view text);
bool contains(std::string_view text, std::string_view part);

/// The whole of `text` as a number, white space aside. Takes Inf and NaN.
std::optional<double> parse_number(std::string_view text);
std::optional<Index> parse_integer(std::string_view text);

void append_utf8(std::string& text, char32_t code);
/// Valid UTF-8 stays as it is; any other byte is taken for Latin-1.
std::string to_utf8(std::string_view text);
/// Control characters become spaces, and the text is cut between characters to `limit` bytes.
std::string single_line(std::string_view utf8, std::size_t limit);

/// Turns a text file, fed in pieces, into UTF-8. Finds UTF-16 and UTF-32 by their marks or their
/// zero bytes; any other text passes through, less a UTF-8 mark.
class TextDecoder {
 public:
  /// Every piece but the last must be a multiple of four bytes long.
  std::string decode(std::string_view piece);

 private:
  std::string_view detect(std::string_view start);

  std::size_t unit_ = 0;
  bool big_endian_ = false;
  char32_t high_surrogate_ = 0;
};

/// The candidate that takes the fewest edits to reach from `word`.
std::string_view nearest_word(std::string_view word, std::span<const std::string_view> candidates);

/// Orders runs of digits by their value, so that "plane2" comes before "plane10".
bool is_naturally_before(std::string_view a, std::string_view b);

/// For the text and the attribute values of XML and HTML.
std::string escape_markup(std::string_view text);

inline std::span<const std::byte> bytes_of(std::string_view text) {
  return std::as_bytes(std::span(text));
}
inline std::string_view text_of(std::span<const std::byte> bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace siffmount
