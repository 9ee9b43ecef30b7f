#include "readers/units.hpp"

#include <map>

#include "runtime/text.hpp"

namespace siffmount {
namespace {

std::optional<double> look_up(const std::map<std::string_view, double>& table,
                              std::string_view key) {
  const auto found = table.find(lower_case(trim(key)));
  return found == table.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace

std::optional<double> microns_in(std::string_view unit) {
  static const std::map<std::string_view, double> kUnits{
      {"um", 1},           {"µm", 1},          {"μm", 1},
      {"\\u00b5m", 1},     {"micron", 1},      {"microns", 1},
      {"micrometer", 1},   {"micrometre", 1},  {"nm", 1e-3},
      {"nanometer", 1e-3}, {"å", 1e-4},        {"mm", 1e3},
      {"millimeter", 1e3}, {"cm", 1e4},        {"m", 1e6},
      {"meter", 1e6},      {"meters", 1e6},    {"metres", 1e6},
      {"micrometers", 1},  {"micrometres", 1}, {"millimeters", 1e3},
      {"nanometers", 1e-3}};
  return look_up(kUnits, unit);
}

std::optional<double> seconds_in(std::string_view unit) {
  static const std::map<std::string_view, double> kUnits{
      {"s", 1},       {"sec", 1},   {"second", 1}, {"seconds", 1}, {"ms", 1e-3},
      {"msec", 1e-3}, {"us", 1e-6}, {"µs", 1e-6},  {"ns", 1e-9},   {"min", 60},
      {"h", 3600},    {"hr", 3600}, {"hour", 3600}};
  return look_up(kUnits, unit);
}

std::optional<double> measured(std::optional<double> amount, std::optional<double> unit) {
  const double value = amount.value_or(0) * unit.value_or(0);
  return value > 1e-12 && value < 1e12 ? std::optional(value) : std::nullopt;
}

Channel named_channel(Index number, Index position, std::string_view name) {
  constexpr std::size_t kLongestName = 200;
  Channel channel = Channel::numbered(number, position);
  if (!trim(name).empty()) channel.name = single_line(to_utf8(name), kLongestName);
  return channel;
}

}  // namespace siffmount
