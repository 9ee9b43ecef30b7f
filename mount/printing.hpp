// JSON values as rows for people.
#pragma once

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace siffmount {

using Json = nlohmann::json;

/// On one line, whatever a file's name or header holds.
inline std::string plain(const Json& value) {
  if (value.is_null()) return "unknown";
  if (value.is_number_float()) return fmt::format("{:.6g}", value.get<double>());
  if (!value.is_array() && !value.is_string()) return value.dump();
  std::string text;
  if (value.is_string()) {
    text = value.get<std::string>();
    std::ranges::replace_if(text, [](unsigned char c) { return std::iscntrl(c) != 0; }, ' ');
    return text;
  }
  for (const Json& item : value) text += (text.empty() ? "" : ", ") + plain(item);
  return text;
}

inline void print_row(std::string_view name, const std::string& value) {
  fmt::print("{:<18}{}\n", name, value);
}

}  // namespace siffmount
