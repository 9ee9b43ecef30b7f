#include "readers/scanimage/assignments.hpp"

#include "readers/scanimage/matlab.hpp"
#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// Undoes the JSON flavour's spellings of empty arrays and of numbers that are not finite.
Json as_from_matlab(const Json& value) {
  if (value.is_null()) return Json::array();
  if (value.contains("_ArrayType_")) return as_from_matlab(member(value, "_ArrayData_"));
  if (value == "_Inf_") return "Inf";
  if (value == "-_Inf_") return "-Inf";
  if (value == "_NaN_") return "NaN";
  if (!value.is_array()) return value;
  Json items = Json::array();
  for (const Json& item : value) items.push_back(as_from_matlab(item));
  return items;
}

bool is_struct(const Json& value) { return value.is_object() && !value.contains("_ArrayType_"); }

void write_lines(const Json& value, const std::string& key, std::string& lines) {
  if (std::ssize(lines) > 2 * limits::kSettingsText)
    fail("its header is larger than the limit of {} MiB", limits::kSettingsText / kMiB);
  if (is_struct(value)) {
    for (const auto& [name, item] : value.items())
      write_lines(item,
                  key.empty() || key == "FrameHeader" ? name : fmt::format("{}.{}", key, name),
                  lines);
  } else if (value.is_array() && !value.empty() && std::ranges::all_of(value, is_struct)) {
    for (std::size_t i = 0; i < value.size(); ++i)
      write_lines(value[i], fmt::format("{}__{}", key, i + 1), lines);
  } else {
    lines +=
        fmt::format("{}={}\n", single_line(key, std::string::npos), as_from_matlab(value).dump());
  }
}

bool remove_generation(std::string_view& key) {
  for (const std::string_view prefix :
       {"SI.", "scanimage.SI.", "scanimage.SI4.", "scanimage.SI5.", "state."}) {
    if (!key.starts_with(prefix)) continue;
    key.remove_prefix(prefix.size());
    return true;
  }
  return false;
}

}  // namespace

Assignments::Assignments(std::string_view text) : is_json_(trim(text).starts_with('{')) {
  std::string lines = to_utf8(trim(text));
  if (is_json_) write_lines(parse_json(std::exchange(lines, {})), "", lines);
  std::ranges::replace(lines, '\r', '\n');
  if (std::ranges::count(lines, '\n') > limits::kValues)
    fail("its header has more than the limit of {} lines", limits::kValues);
  text_ = std::make_shared<const std::string>(std::move(lines));
  for (const std::string_view line : split(*text_, "\n")) {
    const std::size_t equals = line.find('=');
    if (equals == std::string_view::npos) continue;
    std::string_view key = trim(line.substr(0, equals));
    const bool is_setting = remove_generation(key);
    entries_.push_back({key, trim(line.substr(equals + 1)), is_setting});
  }
}

bool Assignments::has_settings() const { return std::ranges::any_of(entries_, &Entry::is_setting); }

std::optional<std::string_view> Assignments::text(Keys keys) const {
  for (const std::string_view key : keys) {
    const auto found = std::ranges::find(entries_, key, &Entry::key);
    if (found != entries_.end()) return found->text;
  }
  return std::nullopt;
}

Json Assignments::value(const Entry& entry) const {
  if (!is_json_) return parse_matlab(entry.text);
  return Json::accept(entry.text) ? parse_json(entry.text) : Json(entry.text);
}

Json Assignments::value(Keys keys) const {
  const auto found = text(keys);
  return found ? value(Entry{{}, *found, false}) : Json();
}

std::optional<double> Assignments::number(Keys keys) const {
  for (const std::string_view key : keys) {
    const std::vector<double> numbers = numbers_in(value({key}));
    if (numbers.size() == 1) return numbers.front();
  }
  return std::nullopt;
}

std::optional<Index> Assignments::count(Keys keys) const {
  const auto found = number(keys);
  if (!found || std::abs(*found) > 1e15) return std::nullopt;
  return std::llround(*found);
}

std::optional<bool> Assignments::flag(Keys keys) const {
  const auto found = number(keys);
  return found ? std::optional(*found != 0) : std::nullopt;
}

Json Assignments::value_ending(std::string_view name) const {
  const auto found = std::ranges::find_if(entries_, [&](const Entry& entry) {
    return entry.key.substr(entry.key.rfind('.') + 1) == name;
  });
  return found == entries_.end() ? Json() : value(*found);
}

Json Assignments::nested() const {
  Json root = Json::object();
  for (const Entry& entry : entries_) {
    if (!entry.is_setting) continue;
    Json* place = &root;
    std::string_view rest = entry.key;
    // Where a path runs into a value, or too deep, the rest of it stays one dotted key.
    for (int depth = 0; depth < limits::kNesting && contains(rest, "."); ++depth) {
      Json& inner = (*place)[std::string(rest.substr(0, rest.find('.')))];
      if (inner.is_null()) inner = Json::object();
      if (!inner.is_object()) break;
      place = &inner;
      rest.remove_prefix(rest.find('.') + 1);
    }
    if (!member(*place, rest).is_object()) (*place)[std::string(rest)] = value(entry);
  }
  return root;
}

}  // namespace siffmount
