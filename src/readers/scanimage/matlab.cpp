#include "readers/scanimage/matlab.hpp"

#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

class LiteralParser {
 public:
  explicit LiteralParser(std::string_view text) : rest_(text) {}

  std::optional<Json> whole() {
    auto result = value(0);
    return trim(rest_).empty() ? result : std::nullopt;
  }

 private:
  bool take(char wanted) {
    if (!rest_.starts_with(wanted)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  std::string_view take(std::size_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::optional<Json> value(int depth) {
    if (rest_.empty() || depth > limits::kNesting || ++values_ > limits::kValues)
      return std::nullopt;
    if (rest_.starts_with("$'")) take('$');  // ScanImage's mark on a string with doubled quotes
    if (take('\'')) return quoted('\'');
    if (take('"')) return quoted('"');
    if (take('[')) return rows(']', depth);
    if (take('{')) return rows('}', depth);
    if (const std::size_t end = rest_.find('>');
        rest_.starts_with('<') && end != std::string_view::npos)
      return Json(take(end + 1));
    return word();
  }

  std::optional<Json> quoted(char quote) {
    std::string text;
    for (;;) {
      text += take(rest_.find(quote));
      if (!take(quote)) return std::nullopt;
      if (!take(quote)) return Json(text);
      text += quote;
    }
  }

  std::optional<Json> rows(char closer, int depth) {
    Json all = Json::array();
    Json row = Json::array();
    for (bool closed = false; !closed;) {
      take(rest_.find_first_not_of(" \t,"));
      closed = take(closer);
      if (closed || take(';')) {
        if (!row.empty()) all.push_back(std::exchange(row, Json::array()));
        continue;
      }
      auto item = value(depth + 1);
      if (!item) return std::nullopt;
      row.push_back(std::move(*item));
    }
    if (all.size() == 1) return std::move(all[0]);
    if (std::ranges::all_of(all, [](const Json& each) { return each.size() == 1; })) {
      for (Json& each : all) each = Json(std::move(each[0]));
    }
    return all;
  }

  std::optional<Json> word() {
    std::size_t end = 0;
    for (int open = 0;
         end < rest_.size() && (open > 0 || !contains(" \t,;]}", rest_.substr(end, 1))); ++end) {
      open += static_cast<int>(rest_[end] == '(') - static_cast<int>(rest_[end] == ')');
    }
    const std::string_view text = take(end);
    if (text == "true" || text == "false") return Json(text == "true");
    if (text.starts_with('@')) return Json(text);
    if (text.ends_with(')') && (contains(text, "(0,") || text.ends_with(",0)")))
      return Json::array();  // zeros(0,2), cell(1,0)
    if (const auto whole = parse_integer(text)) return Json(*whole);
    const auto number = parse_number(text);
    if (!number) return std::nullopt;
    if (std::isnan(*number)) return Json("NaN");
    if (std::isinf(*number)) return Json(*number > 0 ? "Inf" : "-Inf");
    return Json(*number);
  }

  std::string_view rest_;
  Index values_ = 0;
};

}  // namespace

Json parse_matlab(std::string_view text) {
  text = trim(text);
  if (text.empty()) return Json::array();
  auto value = LiteralParser(text).whole();
  return value ? std::move(*value) : Json(text);
}

}  // namespace siffmount
