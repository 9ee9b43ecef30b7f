#include "info.hpp"

#include "commands.hpp"
#include "failure.hpp"
#include "printing.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

/// Empty if the recording cannot be read.
std::string metadata_text(const View& view, const std::string& recording) {
  const auto item = view.find(recording + "/metadata.json");
  if (!item || !item->file) return {};
  std::string text(item->file->size(), '\0');
  item->file->read(0, std::as_writable_bytes(std::span(text)));
  return text;
}

Json without_header(const std::string& text) {
  return Json::parse(text, [](int depth, Json::parse_event_t event, const Json& key) {
    // The header and the ROI groups can be large, and are not printed.
    return depth != 1 || event != Json::parse_event_t::key || (key != "si" && key != "roi_groups");
  });
}

void print_recording(const Json& all) {
  for (const auto& [name, key, unit] :
       std::initializer_list<std::array<const char*, 3>>{{"name", "name", ""},
                                                         {"format", "format", ""},
                                                         {"files", "files", ""},
                                                         {"stack type", "stack_type", ""},
                                                         {"timepoints", "num_timepoints", ""},
                                                         {"planes", "num_zplanes", ""},
                                                         {"channels", "channels", ""},
                                                         {"width", "Lx", " px"},
                                                         {"height", "Ly", " px"},
                                                         {"pixel type", "dtype", ""},
                                                         {"scan fields", "num_mrois", ""},
                                                         {"dx", "dx", " µm"},
                                                         {"dy", "dy", " µm"},
                                                         {"dz", "dz", " µm"},
                                                         {"rate of a plane", "fs", " Hz"},
                                                         {"started", "start_time", ""}}) {
    print_row(name, plain(all.at(key)) + (all.at(key).is_null() ? "" : unit));
  }
  for (const Json& warning : all.at("warnings")) print_row("warning", plain(warning));
}

Json summary_of(const View& view, const std::string& recording) {
  Json summary{{"path", recording}};
  const std::string text = metadata_text(view, recording);
  if (text.empty()) {
    summary["error"] = plain(view.why_missing(recording + "/metadata.json"));
    return summary;
  }
  const Json all = without_header(text);
  for (const char* key : {"format", "shape", "dtype", "fs", "dx", "dy", "dz", "warnings"})
    summary[key] = all.at(key);
  // A type's name ends in its bits.
  const std::string type = all.at("dtype");
  Index bytes = std::stoi(type.substr(type.find_first_of("0123456789"))) / 8;
  for (const Json& length : all.at("shape")) bytes *= length.get<Index>();
  summary["pixel_bytes"] = bytes;
  return summary;
}

std::string in_decimal_units(double bytes) {
  constexpr std::array kUnits{"B", "kB", "MB", "GB", "TB", "PB"};
  std::size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, kUnits.at(unit));
}

void print_summary(const Json& summary) {
  fmt::print("{}\n", plain(summary["path"]));
  if (summary.contains("error")) {
    print_row("  error", plain(summary["error"]));
    return;
  }
  const Json& shape = summary["shape"];
  print_row("  " + plain(summary["format"]),
            fmt::format("{} timepoints, {} channel(s), {} plane(s) of {} x {} {}, {}; fs {}, dx {}",
                        plain(shape[0]), plain(shape[1]), plain(shape[2]), plain(shape[4]),
                        plain(shape[3]), plain(summary["dtype"]),
                        in_decimal_units(summary["pixel_bytes"]),
                        plain(summary["fs"]) + (summary["fs"].is_null() ? "" : " Hz"),
                        plain(summary["dx"]) + (summary["dx"].is_null() ? "" : " µm")));
  for (const Json& warning : summary["warnings"]) print_row("  warning", plain(warning));
}

}  // namespace

void print_info(const Command& command) {
  Runtime runtime(runtime_options(command));
  ViewOptions options = command.view;
  options.device = Device::cpu;
  const View view(runtime, options);
  const View::Inventory inventory = view.inventory();
  const std::string only =
      inventory.recordings.size() == 1 ? metadata_text(view, inventory.recordings[0]) : "";
  Json all{{"recordings", Json::array()}, {"unused", Json::array()}};
  for (const auto& [path, reason] : inventory.unused)
    all["unused"].push_back({{"path", path.string()}, {"reason", reason}});
  for (const std::string& recording :
       only.empty() ? inventory.recordings : std::vector<std::string>())
    all["recordings"].push_back(summary_of(view, recording));

  if (!command.json) {
    if (!only.empty()) print_recording(without_header(only));
    for (const Json& summary : all["recordings"]) print_summary(summary);
    for (const Json& file : all["unused"])
      print_row("not used", plain(file["path"]) + ": " + plain(file["reason"]));
  } else if (only.empty()) {
    fmt::print("{}\n", all.dump(2, ' ', false, Json::error_handler_t::replace));
  } else {
    fmt::print("{}", only);
    for (const auto& [path, reason] : inventory.unused)
      log::info(fmt::format("{} is not used: {}", path.string(), reason));
  }
  if (inventory.recordings.empty()) give_up_on(command.view.data, "it holds no recording");
  if (inventory.recordings.size() == 1 && only.empty())
    give_up_on(command.view.data, "it cannot be read");
}

}  // namespace siffmount
