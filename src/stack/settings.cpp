#include "siffmount/settings.hpp"

#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "siffmount/selection.hpp"
#include "stack/aliases.hpp"
#include "stack/setting_table.hpp"

namespace siffmount {
namespace {

/// The keys that stand for another's reciprocal, or for two others.
std::vector<SettingRow> derived_rows(Settings& settings) {
  const auto reciprocal = [](std::string_view key, std::optional<double>& field) {
    const auto set = [&field](std::string_view text) {
      const auto number = number_between(text, 1e-6, 1e6);
      if (number) field = 1 / *number;
      return number.has_value();
    };
    return SettingRow{key, {"a number from 1e-06 to 1e+06", set, {}}, {}, {}, {}};
  };
  const auto set_both = [&settings](std::string_view text) {
    const auto sizes = split(text, ",");
    const auto dx = number_between(sizes.front(), 1e-9, 1e9);
    const auto dy = number_between(sizes.back(), 1e-9, 1e9);
    if (sizes.size() != 2 || !dx || !dy) return false;
    std::tie(settings.dx, settings.dy) = std::pair(dx, dy);
    return true;
  };
  return {reciprocal("finterval", settings.fs),
          reciprocal("XResolution", settings.dx),
          reciprocal("YResolution", settings.dy),
          {"pixel_resolution", {"two sizes, dx,dy", set_both, {}}, {}, {}, {}}};
}

void set_view(Settings& settings, std::string_view name, std::string_view selection) {
  const bool is_plain = std::ranges::none_of(name, [](char c) {
    return static_cast<unsigned char>(c) < ' ' || contains(R"(<>:"/\|?*)", {&c, 1});
  });
  if (name.empty() || name.size() > 200 || !is_plain || name.back() == '.' || name.back() == ' ')
    fail("'{}' under 'views' cannot be the name of a folder", name);
  try {
    Selection::parse(selection);
  } catch (const Error& error) {
    fail("the view '{}' is not a valid selection: {}", name, error.what());
  }
  settings.views[std::string(name)] = selection;
}

/// A JSON value as it would be typed after `--set KEY=`.
std::string as_typed(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  if (!value.is_array() || value.empty()) return value.dump();
  std::string text;
  for (const Json& item : value) text += (text.empty() ? "" : ",") + as_typed(item);
  return text;
}

void set_members(Settings& settings, const Json& object, const std::string& prefix) {
  for (const auto& [name, value] : object.items()) {
    if (value.is_object()) {
      set_members(settings, value, prefix + name + '.');
    } else if (!name.starts_with('$') && (!value.is_null() || name != "views")) {
      settings.set(prefix + name, as_typed(value));
    }
  }
}

}  // namespace

bool CellSettings::is_by_contrast() const {
  const auto own = [](const CellSettings& of) {
    return std::tuple(of.local_contrast_radius, of.neighborhood_size, of.contrast_threshold,
                      of.brightness_threshold, of.min_area, of.max_area);
  };
  return method == Method::automatic ? has_contrast_setting || own(*this) != own({})
                                     : method == Method::contrast;
}

void Settings::set(std::string_view key, std::string_view value) {
  key = trim(key);
  value = trim(value);
  if (constexpr std::string_view kViews = "views."; key.starts_with(kViews)) {
    set_view(*this, key.substr(kViews.size()), value);
    return;
  }
  std::vector<SettingRow> rows = setting_rows(*this);
  std::ranges::move(derived_rows(*this), std::back_inserter(rows));
  const auto row = std::ranges::find(rows, canonical_key(key), &SettingRow::key);
  if (row == rows.end())
    fail("'{}' is not a setting; the nearest is '{}'", key.substr(0, 100),
         nearest_word(key, setting_keys()));
  if (!row->value.set(value))
    fail("'{}' is not a valid value for '{}': it takes {}", value.substr(0, 100), key,
         row->value.takes);
}

void Settings::set_from_json(std::string_view file_text) {
  const std::string text = to_utf8(TextDecoder().decode(file_text));
  if (trim(text).empty()) return;
  const Json object = parse_json(trim(text));
  if (!object.is_object()) fail(R"(it must hold one JSON object, such as {{"dz": 5}})");
  set_members(*this, object, "");
}

std::string Settings::to_json() const {
  Settings copy = *this;
  Json result{{"views", views}};
  for (const SettingRow& each : setting_rows(copy)) {
    Json* place = &result;
    for (const std::string_view part : split(each.key, ".")) place = &(*place)[std::string(part)];
    *place = each.value.get();
  }
  return dump_json(result);
}

std::vector<SettingDescription> describe_settings() {
  Settings defaults;
  std::vector<SettingDescription> all;
  for (const SettingRow& row : setting_rows(defaults)) {
    const Json value = row.value.get();
    const std::string typed =
        value.is_number() ? fmt::format("{}", value.get<double>()) : as_typed(value);
    all.push_back({row.key, row.value.takes,
                   row.when_unset.empty() ? typed : std::string(row.when_unset), row.unit,
                   row.meaning});
  }
  all.push_back(
      {"views.NAME", "a selection", "none", "", "it is listed under select/ by that name"});
  return all;
}

std::vector<std::string_view> setting_keys() {
  std::vector<std::string_view> keys;
  for (const SettingDescription& each : describe_settings()) keys.push_back(each.key);
  return keys;
}

}  // namespace siffmount
