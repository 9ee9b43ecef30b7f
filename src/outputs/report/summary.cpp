#include "formats/metadata_json.hpp"
#include "outputs/report/sections.hpp"

namespace siffmount {
namespace {

std::string summary(const ReportSample& sample) {
  const Json all = metadata_summary(*sample.excerpt->shown(sample.excerpt->raw()));
  std::vector<std::pair<std::string, std::string>> rows;
  for (const auto& [name, key, unit] :
       std::initializer_list<std::array<const char*, 3>>{{"Format", "format", ""},
                                                         {"Stack", "stack_type", ""},
                                                         {"Started", "start_time", ""},
                                                         {"Timepoints", "num_timepoints", ""},
                                                         {"Planes", "num_zplanes", ""},
                                                         {"Channels", "channels", ""},
                                                         {"Width", "Lx", " px"},
                                                         {"Height", "Ly", " px"},
                                                         {"Pixel type", "dtype", ""},
                                                         {"dx", "dx", " µm"},
                                                         {"dy", "dy", " µm"},
                                                         {"dz", "dz", " µm"},
                                                         {"Rate of a plane", "fs", " Hz"},
                                                         {"Scan fields", "num_mrois", ""}}) {
    const Json& value = all.at(key);
    std::string shown =
        value.is_number() ? fmt::format("{:.7g}", value.get<double>()) : string_in(value);
    if (value.is_array()) shown = fmt::format("{}", fmt::join(numbers_in(value), ", "));
    rows.emplace_back(name, value.is_null() ? "unknown" : shown + unit);
  }
  return html::heading("The recording") + html::facts(rows);
}

}  // namespace

constexpr ReportSection kSummarySection{
    [](const ReportSample& sample) -> Index { return std::ssize(summary(sample)); }, summary};

}  // namespace siffmount
