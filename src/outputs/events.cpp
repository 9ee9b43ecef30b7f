#include "formats/table.hpp"
#include "formats/text_files.hpp"
#include "outputs/output.hpp"
#include "runtime/text.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

const ResultKind kEventsResult{"events", 1};

/// The events in the selection, numbered as it numbers its timepoints and planes.
std::string events_text(const Excerpt& excerpt) {
  std::string text = "time_s,timepoint,plane,kind,value\n";
  if (!excerpt.dataset().acquisition().read_events) return text;
  std::map<Index, Index> planes;
  const Index count = excerpt.planes().size();
  for (Index i = 0; i < count; ++i)
    planes[excerpt.plane_in_recording(excerpt.planes()[i])] =
        excerpt.table_turn().reversed[0] ? count - i : i + 1;
  const bool keeps_all = !excerpt.selection().part.t;
  excerpt.dataset().acquisition().read_events([&](const Event& event) {
    const Index place = event.t ? excerpt.timepoints().count_before(*event.t) : 0;
    const bool is_shown = event.t && place < excerpt.raw()->shape().t * excerpt.pool() &&
                          excerpt.timepoints()[place] == event.t;
    if (!is_shown && !keeps_all) return;
    const auto plane = planes.find(event.z.value_or(-1));
    text += fmt::format("{},{},{},{},{}\n",
                        std::isfinite(event.time_s) ? fmt::format("{:.9f}", event.time_s) : "NaN",
                        is_shown ? std::to_string(place / excerpt.pool() + 1) : "NaN",
                        plane == planes.end() ? "NaN" : std::to_string(plane->second), event.kind,
                        csv_text(event.value));
    if (std::ssize(text) > excerpt.runtime().memory().budget() / 4)
      fail("{}: its events need more than a quarter of --memory; raise that, or select a part",
           excerpt.dataset().name());
  });
  return text;
}

VirtualFilePtr events_csv(const Excerpt& excerpt) {
  const Stack& raw = *excerpt.raw();
  const ResultKey key = kEventsResult.key(raw.key(), excerpt.table_turn().reversed[0],
                                          excerpt.selection().part.t.has_value());
  return bytes_file(kept<std::byte>(raw, key, Length::unknown(kMiB), [&] {
    return raw.runtime().memory().copy(bytes_of(events_text(excerpt)));
  }));
}

Node events_folder(const Subject& subject) {
  return Node::folder("", [excerpt = subject.excerpt] {
    return Node::Children{Node::file("events.csv", [=] { return events_csv(*excerpt); })};
  });
}

}  // namespace

extern const Output kEvents{
    .name = "events",
    .exists = [](const Subject& subject) { return subject.settings().events_enabled; },
    .folder = events_folder};

}  // namespace siffmount
