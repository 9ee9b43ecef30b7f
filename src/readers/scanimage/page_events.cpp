#include "readers/scanimage/page_events.hpp"

#include "readers/scanimage/header.hpp"

namespace siffmount {
namespace {

/// A packet is its time, then text or bytes. ScanImage gives a negative time where it has none.
void add_packets(const Json& value, std::vector<Event>& events) {
  if (!value.is_array() || value.empty()) return;
  const auto time = number_in(value[0]);
  if (!time) {
    for (const Json& packet : value) add_packets(packet, events);
    return;
  }
  if (value.size() < 2) return;
  events.push_back({*time < 0 ? kUnknown : *time,
                    {},
                    {},
                    "i2c",
                    value[1].is_string()
                        ? string_in(value[1])
                        : fmt::format("{}", fmt::join(numbers_in(value[1]), " "))});
}

}  // namespace

std::vector<Event> events_in(const Assignments& page) {
  std::vector<Event> events;
  for (const Assignments::Entry& entry : page.entries()) {
    if (entry.is_setting) continue;
    if (constexpr std::string_view kTrigger = "auxTrigger"; entry.key.starts_with(kTrigger)) {
      for (const double time : numbers_in(page.value(entry)))
        events.push_back(
            {time, {}, {}, "aux_trigger", std::string(entry.key.substr(kTrigger.size()))});
    } else if (entry.key == "I2CData") {
      add_packets(page.value(entry), events);
    } else if (entry.key == "Appended text" && !entry.text.empty()) {
      events.push_back(
          {page.number({"Text timestamp"}).value_or(scan_time(page).value_or(kUnknown)),
           {},
           {},
           "text",
           std::string(entry.text)});
    }
  }
  std::ranges::stable_sort(
      events, {}, [](const Event& event) { return std::isnan(event.time_s) ? -1 : event.time_s; });
  return events;
}

}  // namespace siffmount
