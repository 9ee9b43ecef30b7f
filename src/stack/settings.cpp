#include "siffmount/settings.hpp"

#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "siffmount/orientation.hpp"
#include "siffmount/selection.hpp"
#include "stack/aliases.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// One key: how its text is checked and stored, and how its value is reported.
struct Option {
  std::string_view key;
  std::function<void(std::string_view)> set;
  std::function<Json()> get;
};

bool means_unset(std::string_view text) { return text == "null" || text == "auto"; }

double number_between(std::string_view text, double least, double most) {
  const auto number = parse_number(text);
  if (!number || !(*number >= least && *number <= most))
    fail("a number from {:g} to {:g}", least, most);
  return *number;
}

Index whole_between(std::string_view text, Index least, Index most) {
  const double number = parse_number(text).value_or(kUnknown);
  if (number != std::floor(number) || number < static_cast<double>(least) ||
      number > static_cast<double>(most))
    fail("a whole number from {} to {}", least, most);
  return static_cast<Index>(number);
}

bool truth(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "true" || word == "1" || word == "yes" || word == "on") return true;
  if (word == "false" || word == "0" || word == "no" || word == "off") return false;
  fail("true or false");
}

template <class T, class Parse>
Option option(std::string_view key, T& field, Parse parse) {
  return {key, [&field, parse](std::string_view text) { field = parse(text); },
          [&field] { return Json(field); }};
}

template <class T, class Parse>
Option option(std::string_view key, std::optional<T>& field, Parse parse) {
  return {key,
          [&field, parse](std::string_view text) {
            field = means_unset(text) ? std::nullopt : std::optional<T>(parse(text));
          },
          [&field] { return or_null(field); }};
}

auto real(double least, double most) {
  return [=](std::string_view text) { return number_between(text, least, most); };
}

auto whole(Index least, Index most) {
  return [=](std::string_view text) { return whole_between(text, least, most); };
}

template <class T>
Option choice(std::string_view key, T& field,
              const std::vector<std::pair<std::string_view, std::type_identity_t<T>>>& choices) {
  using Choice = std::pair<std::string_view, T>;
  const auto set = [&field, choices](std::string_view text) {
    const auto found =
        std::ranges::find(choices, lower_case(text == "null" ? "auto" : text), &Choice::first);
    std::string names;
    for (const Choice& other : choices)
      names += fmt::format("{}{}", names.empty() ? "" : ", ", other.first);
    if (found == choices.end()) fail("one of {}", names);
    field = found->second;
  };
  return {key, set, [&field, choices] {
            return Json(std::ranges::find(choices, field, &Choice::second)->first);
          }};
}

std::string orientation_code(std::string_view text) {
  if (!is_orientation(text)) fail("three capital letters, one each of L/R, A/P and S/I");
  return std::string(text);
}

std::array<Index, 3> chunk_shape(std::string_view text) {
  const auto sides = split(text, ",x");
  if (sides.size() != 3) fail("three sides, Z,Y,X");
  const std::array chunk{whole_between(sides[0], 1, limits::kSide),
                         whole_between(sides[1], 1, limits::kSide),
                         whole_between(sides[2], 1, limits::kSide)};
  if (chunk[0] * chunk[1] * chunk[2] > 4 * kMiB) fail("a chunk of at most {} voxels", 4 * kMiB);
  return chunk;
}

Option line_phase(std::optional<double>& field) {
  const auto set = [&field](std::string_view text) {
    if (means_unset(text)) {
      field.reset();
      return;
    }
    const auto pixels = text == "off" || text == "false" ? 0 : parse_number(text);
    if (!pixels || !(std::abs(*pixels) <= 100)) fail("auto, off, or at most 100 pixels");
    field = pixels;
  };
  return {"registration.line_phase", set, [&field] {
            if (field == 0) return Json("off");
            return field ? Json(*field) : Json("auto");
          }};
}

std::vector<Option> options_of(Settings& s) {
  using Method = RegistrationSettings::Method;
  using Signed = ImarisSettings::Signed;
  using Baseline = BaselineSettings::Kind;
  const auto positive = real(1e-9, 1e9);
  return {
      option("dx", s.dx, positive),
      option("dy", s.dy, positive),
      option("dz", s.dz, positive),
      option("fs", s.fs, real(1e-6, 1e6)),
      choice("stack_type", s.stack_type,
             {{"auto", std::nullopt},
              {"single_plane", "single_plane"},
              {"piezo", "piezo"},
              {"lbm", "lbm"},
              {"pollen", "pollen"}}),
      option("orientation", s.orientation, orientation_code),
      option("utc_offset_hours", s.utc_offset_hours, real(-14, 14)),
      choice("repeats", s.average_repeats, {{"keep", false}, {"mean", true}}),
      choice("registration.mode", s.registration.nonrigid, {{"rigid", false}, {"nonrigid", true}}),
      choice(
          "registration.method", s.registration.method,
          {{"weighted", Method::weighted}, {"phase", Method::phase}, {"siffpy", Method::siffpy}}),
      option("registration.subpixel", s.registration.subpixel, truth),
      option("registration.channel", s.registration.channel, whole(1, limits::kChannels)),
      option("registration.max_shift", s.registration.max_shift, real(0, 4096)),
      choice("registration.edges", s.registration.edges,
             {{"zero", Edges::zero}, {"replicate", Edges::replicate}, {"wrap", Edges::wrap}}),
      line_phase(s.registration.line_phase),
      option("registration.align_planes", s.registration.align_planes, truth),
      option("registration.block_size", s.registration.block_size, whole(32, 512)),
      choice("ims.compression", s.ims.gzip,
             {{"auto", std::nullopt}, {"none", false}, {"gzip", true}}),
      choice("ims.signed", s.ims.signed_data,
             {{"clamp", Signed::clamp}, {"offset", Signed::offset}, {"float", Signed::to_float}}),
      option("ims.chunk", s.ims.chunk, chunk_shape),
      option("flim.base_bin_ps", s.flim.base_bin_ps, real(0.01, 1e4)),
      option("flim.components", s.flim.components, whole(1, 3)),
      option("flim.irf_offset_ns", s.flim.irf_offset_ns, real(-1e4, 1e4)),
      option("cells.enabled", s.cells.enabled, truth),
      option("cells.local_contrast_radius", s.cells.local_contrast_radius, whole(1, 100)),
      option("cells.neighborhood_size", s.cells.neighborhood_size, real(0, 100)),
      option("cells.contrast_threshold", s.cells.contrast_threshold, real(0, 1e12)),
      option("cells.brightness_threshold", s.cells.brightness_threshold, real(-1e12, 1e12)),
      option("cells.min_area", s.cells.min_area, whole(1, kMiB)),
      option("cells.max_area", s.cells.max_area, whole(1, kMiB)),
      choice("dff.baseline", s.dff.kind,
             {{"percentile", Baseline::percentile},
              {"rolling", Baseline::rolling},
              {"mean", Baseline::mean}}),
      option("dff.percentile", s.dff.percentile, real(0, 100)),
      option("dff.window", s.dff.window, whole(1, 100'000)),
      option("events.enabled", s.events_enabled, truth),
  };
}

/// Handles the keys that stand for another's reciprocal, or for two others.
bool set_derived(Settings& settings, std::string_view key, std::string_view text) {
  const auto reciprocal = [&] { return 1 / number_between(text, 1e-6, 1e6); };
  if (key == "finterval") {
    settings.fs = reciprocal();
  } else if (key == "XResolution" || key == "YResolution") {
    (key == "XResolution" ? settings.dx : settings.dy) = reciprocal();
  } else if (key == "pixel_resolution") {
    const auto sizes = split(text, ",");
    if (sizes.size() != 2) fail("two sizes, dx,dy");
    settings.dx = number_between(sizes[0], 1e-9, 1e9);
    settings.dy = number_between(sizes[1], 1e-9, 1e9);
  } else {
    return false;
  }
  return true;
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

void Settings::set(std::string_view key, std::string_view value) {
  key = trim(key);
  value = trim(value);
  if (constexpr std::string_view kViews = "views."; key.starts_with(kViews)) {
    set_view(*this, key.substr(kViews.size()), value);
    return;
  }
  const std::vector<Option> options = options_of(*this);
  const auto found = std::ranges::find(options, canonical_key(key), &Option::key);
  try {
    if (found != options.end()) {
      found->set(value);
      return;
    }
    if (set_derived(*this, canonical_key(key), value)) return;
  } catch (const Error& expected) {
    fail("'{}' is not a valid value for '{}': it takes {}", value.substr(0, 100), key,
         expected.what());
  }
  fail("'{}' is not a setting; the nearest is '{}'", key.substr(0, 100),
       nearest_word(key, setting_keys()));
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
  for (const Option& each : options_of(copy)) {
    Json* place = &result;
    for (const std::string_view part : split(each.key, ".")) place = &(*place)[part];
    *place = each.get();
  }
  return dump_json(result);
}

std::vector<std::string_view> setting_keys() {
  Settings settings;
  std::vector<std::string_view> keys;
  for (const Option& each : options_of(settings)) keys.push_back(each.key);
  keys.emplace_back("views.NAME");
  return keys;
}

}  // namespace siffmount
