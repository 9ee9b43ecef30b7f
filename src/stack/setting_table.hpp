// One row for each setting: its key, what it takes, and what it means. `Settings`, the help and
// docs/settings.md all come from these rows.
#pragma once

#include <functional>

#include "siffmount/settings.hpp"
#include "stack/json.hpp"

namespace siffmount {

/// How a setting's text is checked and stored, and how its value is reported.
struct SettingValue {
  std::string takes;  ///< the range or the choices, in words
  /// False if the text is not among what it takes.
  std::function<bool(std::string_view)> set;
  std::function<Json()> get;
};

struct SettingRow {
  std::string_view key;
  SettingValue value;
  std::string_view unit;
  /// What holds while it is unset. Empty where the default is a value, which `Settings` gives.
  std::string_view when_unset;
  std::string_view meaning;
};

/// The rows refer to `settings`, which must outlive them.
std::vector<SettingRow> setting_rows(Settings& settings);

/// The value of `text` if it is a number in the range.
std::optional<double> number_between(std::string_view text, double least, double most);

}  // namespace siffmount
