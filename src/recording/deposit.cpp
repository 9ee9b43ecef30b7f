#include "recording/deposit.hpp"

#include <fmt/format.h>

#include <regex>

#include "stack/frames.hpp"

namespace siffmount {
namespace {

bool has_form(const std::string& text, const std::string& form) {
  constexpr std::size_t kLongest = 200;
  return text.size() <= kLongest && std::regex_match(text, std::regex(form));
}

std::optional<std::string> given_start(const Settings& settings) {
  const std::optional<std::string>& text = settings.nwb.session_start_time;
  return text && has_form(*text, R"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d:\d\d))")
             ? text
             : std::nullopt;
}

}  // namespace

std::string session_start_time(const Metadata& metadata, const Settings& settings) {
  if (const auto given = given_start(settings)) return *given;
  const bool has_zone =
      metadata.start_epoch_s && (metadata.clock_is_utc || settings.utc_offset_hours);
  const Index minutes = round_to_index(60 * settings.utc_offset_hours.value_or(0));
  const Index milliseconds = round_to_index(1e3 * metadata.start_epoch_s.value_or(0)) +
                             (has_zone && metadata.clock_is_utc ? 60'000 * minutes : 0);
  std::string text = format_time(1000 * milliseconds, 6);
  std::ranges::replace(text, ' ', 'T');
  return has_zone ? fmt::format("{}{}{:02}:{:02}", text, minutes < 0 ? '-' : '+',
                                std::abs(minutes) / 60, std::abs(minutes) % 60)
                  : text;
}

std::vector<std::string> deposit_warnings(const Metadata& metadata, const Settings& settings) {
  const NwbSettings& nwb = settings.nwb;
  std::vector<std::string> all;
  if (!nwb.enabled) return all;
  const std::string duration = R"(P(?=.)([\d.]+[YMWD])*(T([\d.]+[HMS])+)?)";
  for (const auto& [key, text, form, example] :
       std::initializer_list<std::tuple<const char*, NwbSettings::Text, std::string, const char*>>{
           {"subject_id", nwb.subject_id, "[^/]+", "a name with no slash"},
           {"species", nwb.species,
            R"([A-Z][a-z]+ [a-z]+|http://purl\.obolibrary\.org/obo/NCBITaxon_\d+)",
            "a Latin binomial, such as Mus musculus"},
           {"sex", nwb.sex, "[FMUO]|XX|XO", "F, M, U or O"},
           {"age", nwb.age, fmt::format("{0}(/({0})?)?|/{0}", duration),
            "an ISO 8601 duration, such as P90D"}}) {
    if (!text || !has_form(*text, form))
      all.push_back(fmt::format("nwb.subject.{} is {}; DANDI needs {}", key,
                                text ? "'" + *text + "'" : "missing", example));
  }
  if (nwb.session_start_time && !given_start(settings))
    all.emplace_back(
        "nwb.session_start_time is not used: it must be like 2025-06-15T15:06:40+02:00");
  if (!given_start(settings) && !metadata.start_epoch_s) {
    all.emplace_back(
        "nwb.session_start_time is missing, and the recording has no date; the NWB file says 1970, "
        "and is not valid");
  } else if (!given_start(settings) && !metadata.clock_is_utc && !settings.utc_offset_hours) {
    all.emplace_back(
        "utc_offset_hours is missing; the NWB file's times have no zone, so it is not valid");
  }
  if (!metadata.fs && !metadata.clock)
    all.emplace_back("fs is missing; the NWB file's rate is NaN");
  return all;
}

}  // namespace siffmount
