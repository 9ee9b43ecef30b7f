#include "stack/json.hpp"

#include "runtime/fail.hpp"
#include "stack/limits.hpp"

namespace siffmount {

Json parse_json(std::string_view text, std::initializer_list<std::string_view> skipped) {
  Index values = 0;
  int skipping_from = 0;
  const auto watch = [&](int depth, Json::parse_event_t event, const Json& value) {
    if (depth > limits::kNesting) fail("its JSON is nested more than {} deep", limits::kNesting);
    if (event == Json::parse_event_t::key && (skipping_from == 0 || depth <= skipping_from)) {
      const bool skip =
          std::ranges::find(skipped, value.get_ref<const std::string&>()) != skipped.end();
      skipping_from = skip ? depth : 0;
    }
    if (depth < skipping_from) skipping_from = 0;
    if (skipping_from != 0) return false;
    if (++values > limits::kValues) fail("its JSON holds more than {} values", limits::kValues);
    return true;
  };
  try {
    return Json::parse(text, watch, true, true);
  } catch (const Json::exception& error) {
    const std::string_view message = error.what();
    fail("it is not valid JSON: {}", message.substr(message.find("] ") + 2, 300));
  }
}

const Json& member(const Json& object, std::string_view key) {
  static const Json kNull;
  const auto found = object.find(key);
  return found == object.end() ? kNull : *found;
}

std::optional<double> number_in(const Json& value) {
  if (value.is_boolean()) return value.get<bool>() ? 1 : 0;
  if (value.is_number() && std::isfinite(value.get<double>())) return value.get<double>();
  return std::nullopt;
}

std::vector<double> numbers_in(const Json& value) {
  std::vector<double> numbers;
  if (const auto number = number_in(value)) numbers.push_back(*number);
  if (!value.is_array()) return numbers;
  for (const Json& item : value) std::ranges::copy(numbers_in(item), std::back_inserter(numbers));
  return numbers;
}

std::vector<const Json*> items_of(const Json& value) {
  if (value.is_null()) return {};
  if (!value.is_array()) return {&value};
  std::vector<const Json*> items;
  for (const Json& item : value) items.push_back(&item);
  return items;
}

std::string string_in(const Json& value) {
  return value.is_string() ? value.get<std::string>() : std::string();
}

std::string dump_json(const Json& value) {
  return value.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace siffmount
