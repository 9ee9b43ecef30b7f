// JSON from files that cannot be trusted.
#pragma once

#include <nlohmann/json.hpp>
#include <optional>

#include "siffmount/index.hpp"

namespace siffmount {

using Json = nlohmann::json;

/// Parses within the limits on nesting and size, or throws `Error`. Members named in `skipped`
/// are left out, and cost no memory.
Json parse_json(std::string_view text, std::initializer_list<std::string_view> skipped = {});

/// Null where `object` is no object or lacks the member.
const Json& member(const Json& object, std::string_view key);

/// A finite number, or a boolean as 0 or 1.
std::optional<double> number_in(const Json& value);

/// Every number in `value`, however deeply nested in arrays, in order.
std::vector<double> numbers_in(const Json& value);

/// An array's elements, any other value alone, or nothing for null.
std::vector<const Json*> items_of(const Json& value);

std::string string_in(const Json& value);

/// Indented, with a final line break. Bytes that are not UTF-8 are replaced.
std::string dump_json(const Json& value);

template <class T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

}  // namespace siffmount
