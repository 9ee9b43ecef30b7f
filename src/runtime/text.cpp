#include "runtime/text.hpp"

#include <algorithm>
#include <charconv>
#include <numeric>

namespace siffmount {
namespace {

using namespace std::string_view_literals;

bool is_continuation(char byte) { return (static_cast<unsigned char>(byte) & 0xC0) == 0x80; }

/// The length of the valid UTF-8 character at the start of `text`, or 0.
std::size_t character_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const std::size_t length =
      2 + static_cast<std::size_t>(lead >= 0xE0) + static_cast<std::size_t>(lead >= 0xF0);
  if (text.size() < length || !std::ranges::all_of(text.substr(1, length - 1), is_continuation))
    return 0;
  const auto second = static_cast<unsigned char>(text[1]);
  const bool overlong = (lead == 0xE0 && second < 0xA0) || (lead == 0xF0 && second < 0x90);
  const bool no_character = (lead == 0xED && second > 0x9F) || (lead == 0xF4 && second > 0x8F);
  return overlong || no_character ? 0 : length;
}

char32_t fold(char32_t code) {
  const auto within = [code](char32_t first, char32_t last) {
    return code >= first && code <= last;
  };
  if (within(0x400, 0x40F)) return code + 0x50;
  const bool upper = within('A', 'Z') || (within(0xC0, 0xDE) && code != 0xD7) ||
                     within(0x391, 0x3AB) || within(0x410, 0x42F);
  return upper ? code + 0x20 : code;
}

template <class T>
std::optional<T> parse_whole(std::string_view text) {
  text = trim(text);
  if (text.starts_with('+')) text.remove_prefix(1);
  T value{};
  const char* const first = text.data();
  const auto [end, error] = std::from_chars(first, first + text.size(), value);
  return error == std::errc() && end == first + text.size() ? std::optional(value) : std::nullopt;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replaced = diagonal + static_cast<std::size_t>(letter != b[j - 1]);
      diagonal = row[j];
      row[j] = std::min({row[j] + 1, row[j - 1] + 1, replaced});
    }
  }
  return row.back();
}

}  // namespace

std::string_view trim(std::string_view text) {
  const auto is_blank = [](char c) { return c == ' ' || c == '\0' || (c >= '\t' && c <= '\r'); };
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> pieces;
  for (;;) {
    const std::size_t end =
        separators.size() == 1 ? text.find(separators[0]) : text.find_first_of(separators);
    pieces.push_back(text.substr(0, end));
    if (end == std::string_view::npos) return pieces;
    text.remove_prefix(end + 1);
  }
}

std::string lower_case(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    if (length == 1) {
      append_utf8(result, fold(static_cast<char32_t>(text[0])));
    } else if (length == 2) {
      append_utf8(result, fold(static_cast<char32_t>(((text[0] & 0x1F) << 6) | (text[1] & 0x3F))));
    } else {
      result += text.substr(0, std::max<std::size_t>(length, 1));
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result;
}

bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

std::optional<double> parse_number(std::string_view text) { return parse_whole<double>(text); }
std::optional<Index> parse_integer(std::string_view text) { return parse_whole<Index>(text); }

void append_utf8(std::string& text, char32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  if (code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) code = 0xFFFD;
  const int following = 1 + static_cast<int>(code >= 0x800) + static_cast<int>(code >= 0x10000);
  text += static_cast<char>((0xFF80U >> following) | (code >> (6 * following)));
  for (int i = following - 1; i >= 0; --i)
    text += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
}

std::string to_utf8(std::string_view text) {
  if (std::ranges::all_of(text, [](char c) { return static_cast<unsigned char>(c) < 0x80; }))
    return std::string(text);
  std::string result;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    if (length == 0) append_utf8(result, static_cast<unsigned char>(text[0]));
    result += text.substr(0, length);
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result;
}

std::string single_line(std::string_view utf8, std::size_t limit) {
  while (limit > 0 && limit < utf8.size() && is_continuation(utf8[limit])) --limit;
  std::string line(utf8.substr(0, limit));
  std::ranges::replace_if(
      line, [](char c) { return static_cast<unsigned char>(c) < ' ' || c == '\x7F'; }, ' ');
  return line;
}

std::string_view TextDecoder::detect(std::string_view start) {
  struct Mark {
    std::string_view bytes;
    std::size_t unit;
    bool big_endian;
  };
  for (const Mark& mark :
       {Mark{"\xFF\xFE\0\0"sv, 4, false}, Mark{"\0\0\xFE\xFF"sv, 4, true},
        Mark{"\xFF\xFE", 2, false}, Mark{"\xFE\xFF", 2, true}, Mark{"\xEF\xBB\xBF", 1, false}}) {
    if (!start.starts_with(mark.bytes)) continue;
    unit_ = mark.unit;
    big_endian_ = mark.big_endian;
    while (start.starts_with(mark.bytes)) start.remove_prefix(mark.bytes.size());
    return start;
  }
  unit_ = start.size() >= 2 && (start[0] == '\0') != (start[1] == '\0') ? 2 : 1;
  big_endian_ = unit_ == 2 && start[0] == '\0';
  return start;
}

std::string TextDecoder::decode(std::string_view piece) {
  if (unit_ == 0) piece = detect(piece);
  if (unit_ == 1) return std::string(piece);
  std::string text;
  for (; piece.size() >= unit_; piece.remove_prefix(unit_)) {
    char32_t code = 0;
    for (std::size_t i = 0; i < unit_; ++i) {
      code = (code << 8) | static_cast<unsigned char>(piece[big_endian_ ? i : unit_ - 1 - i]);
    }
    if (code >= 0xD800 && code < 0xDC00) {
      high_surrogate_ = code;
      continue;
    }
    if (code >= 0xDC00 && code < 0xE000 && high_surrogate_ != 0) {
      code = 0x10000 + ((high_surrogate_ - 0xD800) << 10) + (code - 0xDC00);
    }
    high_surrogate_ = 0;
    append_utf8(text, code);
  }
  return text;
}

std::string_view nearest_word(std::string_view word, std::span<const std::string_view> candidates) {
  const std::string folded = lower_case(word.substr(0, 200));
  return *std::ranges::min_element(candidates, {}, [&](std::string_view candidate) {
    // A key given without its group, such as "max_shift", is nearest to the whole key.
    const std::string_view tail = candidate.substr(candidate.rfind('.') + 1);
    return std::min(2 * edit_distance(folded, candidate), 2 * edit_distance(folded, tail) + 1);
  });
}

bool is_naturally_before(std::string_view a, std::string_view b) {
  const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
  // Takes a run of digits off the front, and gives it without its leading zeros.
  const auto take_number = [&](std::string_view& text) {
    std::string_view digits(text.begin(), std::ranges::find_if_not(text, is_digit));
    text.remove_prefix(digits.size());
    while (digits.starts_with('0')) digits.remove_prefix(1);
    return std::pair(digits.size(), digits);
  };
  std::string_view left = a;
  std::string_view right = b;
  while (!left.empty() && !right.empty()) {
    if (is_digit(left[0]) && is_digit(right[0])) {
      if (const auto order = take_number(left) <=> take_number(right); order != 0) return order < 0;
    } else if (left[0] != right[0]) {
      return static_cast<unsigned char>(left[0]) < static_cast<unsigned char>(right[0]);
    } else {
      left.remove_prefix(1);
      right.remove_prefix(1);
    }
  }
  return left.empty() && right.empty() ? a < b : left.empty();
}

std::string escape_markup(std::string_view text) {
  std::string result;
  for (const char c : single_line(to_utf8(text), std::string::npos)) {
    switch (c) {
      case '&': result += "&amp;"; break;
      case '<': result += "&lt;"; break;
      case '>': result += "&gt;"; break;
      case '"': result += "&quot;"; break;
      case '\'': result += "&apos;"; break;
      default: result += c;
    }
  }
  return result;
}

}  // namespace siffmount
