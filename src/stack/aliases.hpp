// Other tools' names for the keys of metadata.json.
#pragma once

#include <string_view>
#include <vector>

#include "stack/json.hpp"

namespace siffmount {

/// A key of metadata.json, and what other tools call it.
struct Aliases {
  std::string_view key;
  std::vector<std::string_view> others;
};

const std::vector<Aliases>& all_aliases();

/// The key that `name` stands for, letter case aside; else `name` itself.
std::string_view canonical_key(std::string_view name);

/// The positive number that another tool's metadata gives for a key of metadata.json.
std::optional<double> value_under_any_name(const Json& object, std::string_view key);

/// The positive value of "dx", "dy", "dz" or "fs" in another tool's metadata, under any of its
/// names, in a pair of pixel sizes, or as a reciprocal.
std::optional<double> calibration_in(const Json& object, std::string_view key);

}  // namespace siffmount
