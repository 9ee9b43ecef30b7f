#include "commands.hpp"

#include <sys/xattr.h>

#include <csignal>

#include "failure.hpp"
#include "printing.hpp"
#include "progress_bar.hpp"
#include "siffmount/cancellation.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

std::atomic<bool> interrupted = false;

/// Turns Ctrl-C and its like into `Cancelled`, so that partial files are removed on the way out.
class Interruptible {
 public:
  Interruptible() {
    for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
      struct sigaction before{};
      sigaction(number, nullptr, &before);
      if (before.sa_handler != SIG_IGN)  // as under nohup
        static_cast<void>(std::signal(number, [](int) { interrupted = true; }));
    }
  }

 private:
  CancelWhen scope_{[] { return interrupted.load(); }};
};

std::string in_mebibytes(const Json& used, const Json& limit) {
  return fmt::format("{} of {} MiB", used.get<Index>() / kMiB, limit.get<Index>() / kMiB);
}

}  // namespace

RuntimeOptions runtime_options(const Command& command) {
  RuntimeOptions options = command.runtime;
  if (!options.cache_dir.empty() && is_within(options.cache_dir, command.view.data)) {
    log::error(
        fmt::format("results are not kept: {} lies in the data, which is never written; choose "
                    "another --cache-dir",
                    options.cache_dir.string()));
    options.cache_dir.clear();
  }
  return options;
}

void print_status(const Command& command) {
  std::string text(64 * kKiB, '\0');
  const ssize_t size =
      getxattr(command.view.mount_point.c_str(), kStatusAttribute, text.data(), text.size());
  if (size < 0 && (errno == ENODATA || errno == ENOTSUP))
    give_up_on(command.view.mount_point, "it is not a mounted siffmount view");
  if (size < 0) give_up_with_errno(command.view.mount_point, "ask for its status");
  text.resize(size);
  if (command.json) {
    fmt::print("{}", text);
    return;
  }
  const Json all = Json::parse(text);
  for (const char* key :
       {"data", "device", "threads", "work_in_progress", "source_bytes_read", "frames_registered"})
    print_row(key, plain(all.at(key)));
  print_row("memory", in_mebibytes(all["memory"]["used_bytes"], all["memory"]["budget_bytes"]));
  const Json& cache = all.at("cache");
  print_row("cache", cache["working"] == true
                         ? in_mebibytes(cache["used_bytes"], cache["limit_bytes"]) + " in " +
                               plain(cache["dir"])
                         : "not in use");
  for (const Json& job : all.value("jobs", Json::array()))
    print_row("making",
              fmt::format("{}, {:.0f}%", plain(job["path"]), 100 * job["done"].get<double>()));
  for (const Json& stall : all.value("stalled", Json::array()))
    print_row("stalled",
              fmt::format("{}, for {} s", plain(stall["path"]), plain(stall["seconds"])));
  for (const Json& error : all.at("errors")) print_row("error", plain(error));
}

void print_settings(const Command& command) {
  if (command.markdown) fmt::print("| key | takes | default | unit | |\n|---|---|---|---|---|\n");
  for (const auto& [key, values, default_value, unit, meaning] : describe_settings()) {
    if (command.markdown) {
      fmt::print("| `{}` | {} | {} | {} | {} |\n", key, values, default_value, unit, meaning);
    } else {
      fmt::print("{}{}\n    {}\n    takes {}; default: {}\n", key,
                 unit.empty() ? "" : fmt::format(" ({})", unit), meaning, values, default_value);
    }
  }
}

void run_export(const Command& command) {
  Runtime runtime(runtime_options(command));
  ViewOptions options = command.view;
  options.is_export = true;
  const View view(runtime, options);
  const Interruptible interruptible;
  ProgressBar bar("MB", 1e6);
  ExportOptions exporting = command.exporting;
  exporting.progress = std::ref(bar);
  export_path(view, command.path, command.out, exporting);
}

void run_warm(const Command& command) {
  Runtime runtime(runtime_options(command));
  if (!runtime.keeps_results())
    give_up("there is no result store to fill; see --cache-dir and --cache-size");
  const View view(runtime, command.view);
  const Interruptible interruptible;
  Index failures = 0;
  {
    ProgressBar bar("frames", 1);
    failures = view.warm(std::ref(bar));
  }
  fmt::print("{} frames registered\n", runtime.counters().frames_registered.load());
  if (failures > 0) give_up("{} recording(s) could not be warmed, for the reasons above", failures);
  if (runtime.has_lost_results())
    give_up(
        "the result store has not kept all of the results; raise --cache-size, or make room in {}",
        runtime.options().cache_dir.string());
}

void run_demo(const Command& command) {
  for (const fs::path& path : write_demo(command.out)) fmt::print("{}\n", path.string());
}

}  // namespace siffmount
