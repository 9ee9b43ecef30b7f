#include "command_line.hpp"

#include <pwd.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <charconv>

#include "failure.hpp"

namespace siffmount {
namespace {

constexpr Index kLeastMemory = 16 * kMiB;

/// The whole of `text` as a number.
template <class T>
std::optional<T> number_of(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  T value{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc() && end == text.end() ? std::optional(value) : std::nullopt;
}

Index parse_size(std::string_view flag, std::string_view text) {
  const std::string lower = CLI::detail::to_lower(std::string(text));
  const std::size_t digits = std::min(lower.find_first_not_of("0123456789."), lower.size());
  const std::string unit = CLI::detail::trim_copy(lower.substr(digits));
  const std::size_t power = unit.empty() ? 0 : std::string_view("bkmgt").find(unit[0]);
  const auto number = number_of<double>(lower.substr(0, digits));
  const bool unit_is_known = power != std::string::npos &&
                             (unit.size() <= 1 || unit.substr(1) == "b" || unit.substr(1) == "ib");
  const double bytes =
      number && unit_is_known ? std::ldexp(*number, 10 * static_cast<int>(power)) : -1;
  if (bytes < 0 || bytes > 1e18)
    give_up("--{} takes a size such as 512M or 4G, not '{}'", flag, text);
  return static_cast<Index>(bytes);
}

fs::path default_cache_dir() {
  // NOLINTBEGIN(concurrency-mt-unsafe): no thread has started yet
  if (const char* cache = std::getenv("XDG_CACHE_HOME"); cache != nullptr && *cache == '/')
    return fs::path(cache) / "siffmount";
  // mount.fuse3 leaves HOME at /root, whichever user it switches to.
  const char* home = std::getenv("HOME");
  if (home == nullptr || access(home, W_OK) != 0) {
    if (const passwd* user = getpwuid(geteuid())) home = user->pw_dir;
  }
  // NOLINTEND(concurrency-mt-unsafe)
  return home != nullptr ? fs::path(home) / ".cache" / "siffmount" : fs::path();
}

void add_setting(Command& command, std::string_view assignment) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string_view::npos) give_up("'{}' is not of the form KEY=VALUE", assignment);
  command.view.overrides.emplace_back(assignment.substr(0, equals), assignment.substr(equals + 1));
  Settings().set(command.view.overrides.back().first, command.view.overrides.back().second);
}

/// Returns false if `flag` is not one of the common flags.
bool set_flag(Command& command, std::string_view flag, const std::string& value) {
  if (flag == "set") {
    add_setting(command, value);
  } else if (flag == "cache-dir") {
    command.runtime.cache_dir = value.empty() ? fs::path() : fs::absolute(value);
  } else if (flag == "cache-size") {
    command.runtime.cache_size = parse_size(flag, value);
  } else if (flag == "memory") {
    command.runtime.memory = parse_size(flag, value);
    if (command.runtime.memory < kLeastMemory)
      give_up("--memory must be at least {}M", kLeastMemory / kMiB);
  } else if (flag == "threads") {
    const Index threads = number_of<Index>(value).value_or(0);
    if (threads < 1 || threads > 1024)
      give_up("--threads takes a number from 1 to 1024, not '{}'", value);
    command.runtime.threads = static_cast<int>(threads);
  } else if (flag == "device") {
    const std::map<std::string, Device> devices{
        {"auto", Device::automatic}, {"cpu", Device::cpu}, {"cuda", Device::cuda}};
    if (!devices.contains(value)) give_up("--device takes auto, cpu or cuda, not '{}'", value);
    command.view.device = devices.at(value);
  } else {
    return false;
  }
  return true;
}

/// Commas separate options, unless one is in quotes, or has a backslash before it or a number
/// after.
std::vector<std::string> split_options(const std::string& text) {
  std::vector<std::string> options;
  for (const std::string& piece : CLI::detail::split(text, ',')) {
    const bool is_escaped = !options.empty() && options.back().ends_with('\\');
    if (is_escaped) options.back().pop_back();
    const bool is_quoted = !options.empty() && std::ranges::count(options.back(), '"') % 2 == 1;
    if (is_escaped || is_quoted || (!options.empty() && number_of<double>(piece))) {
      options.back().append(",").append(piece);
    } else if (!piece.empty()) {
      options.emplace_back(piece);
    }
  }
  return options;
}

void set_mount_options(Command& command, const std::string& text) {
  constexpr auto kMeaningless = std::to_array<std::string_view>(
      {"ro",          "rw",         "dev",         "nodev",
       "suid",        "nosuid",     "exec",        "noexec",
       "atime",       "noatime",    "relatime",    "norelatime",
       "diratime",    "nodiratime", "strictatime", "nostrictatime",
       "lazytime",    "nolazytime", "sync",        "async",
       "dirsync",     "mand",       "nomand",      "iversion",
       "noiversion",  "silent",     "loud",        "symfollow",
       "nosymfollow", "defaults",   "auto",        "noauto",
       "nofail",      "_netdev",    "user",        "nouser",
       "users",       "owner",      "group",       "default_permissions"});
  constexpr auto kSecurityLabels =
      std::to_array<std::string_view>({"context", "fscontext", "defcontext", "rootcontext"});
  for (const std::string& option : split_options(text)) {
    const std::size_t equals = std::min(option.find('='), option.size());
    std::string key = option.substr(0, equals);
    if (option == "allow_other" || option == "allow_root") command.allow_other = true;
    if (option.starts_with("allow_") || option == "auto_unmount" || option == "debug") {
      command.fuse_options.push_back(option);
    } else if (std::ranges::count(kSecurityLabels, key) > 0) {
      // As mount(8) does: without SELinux the kernel would refuse them.
      if (access("/sys/fs/selinux/enforce", F_OK) == 0)
        command.fuse_options.push_back(escaped_option(option));
    } else if (option == "foreground") {
      command.foreground = true;
    } else if (std::ranges::count(kMeaningless, option) == 0 && !key.starts_with("x-") &&
               key != "comment" && key != "user") {
      if (equals == option.size())
        give_up("-o {} is not an option; settings and flags take the form key=value", option);
      std::ranges::replace(key, '_', '-');
      if (!set_flag(command, key, option.substr(equals + 1))) add_setting(command, option);
    }
  }
}

void add_common_flags(CLI::App& app, Command& command) {
  for (const auto& [flag, value, help] : std::initializer_list<std::array<const char*, 3>>{
           {"set", "KEY=VALUE", "A setting; wins over siffmount.json. May be repeated"},
           {"cache-dir", "DIR", "Where results are kept (default $XDG_CACHE_HOME/siffmount)"},
           {"cache-size", "SIZE", "The most that is kept there (default 4G)"},
           {"memory", "SIZE", "The memory budget (default 512M)"},
           {"threads", "N", "Threads that compute (default: one for each core)"},
           {"device", "auto|cpu|cuda", "Where registration runs (default auto)"}}) {
    app.add_option(std::string("--") + flag, CLI::callback_t(), help)
        ->type_name(value)
        ->take_all()
        ->each([&command, name = flag](const std::string& text) { set_flag(command, name, text); });
  }
  app.add_option("-o", CLI::callback_t(),
                 "allow_other, or any flag or setting as key=value, joined by commas")
      ->type_name("OPTIONS")
      ->take_all()
      ->each([&command](const std::string& text) { set_mount_options(command, text); });
}

void add_shard_flag(CLI::App& app, Command& command) {
  app.add_option_function<std::string>(
         "--shard",
         [&command](const std::string& text) {
           const auto parts = CLI::detail::split(text, '/');
           const Shard shard{number_of<Index>(parts.front()).value_or(0),
                             number_of<Index>(parts.back()).value_or(0)};
           if (parts.size() != 2 || shard.number < 1 || shard.number > shard.count)
             give_up("--shard takes I/N with I from 1 to N, not '{}'", text);
           command.runtime.shard = shard;
         },
         "Do part I of N of the work, counting from 1")
      ->type_name("I/N");
}

void add_subcommands(CLI::App& app, Command& command) {
  using Kind = Command::Kind;
  const auto add = [&](const char* name, Kind kind, const char* help, const char* example) {
    CLI::App* sub = app.add_subcommand(name, help)
                        ->footer(fmt::format("Example:\n  siffmount {} {}", name, example));
    sub->callback([&command, kind] { command.kind = kind; });
    if (kind != Kind::status && kind != Kind::demo && kind != Kind::settings) {
      sub->add_option("DATA", command.view.data, "A folder of recordings, or one recording")
          ->required();
      add_common_flags(*sub, command);
    }
    if (kind == Kind::info || kind == Kind::status)
      sub->add_flag("--json", command.json, "Print JSON");
    if (kind == Kind::warm || kind == Kind::export_path) add_shard_flag(*sub, command);
    return sub;
  };
  add("info", Kind::info,
      "Say what a recording is, or what a folder holds and what in it is not used", "~/data/day1");
  CLI::App* exporter =
      add("export", Kind::export_path, "Write a file or folder of the view, with no mount",
          "~/data fly1/registered/fly1_registered.ims ~/fly1.ims");
  exporter->add_option("PATH", command.path, "Its path in the view")->required();
  exporter->add_option("OUT", command.out, "Where to write it")->required();
  exporter->add_flag("--force", command.exporting.overwrite, "Replace files that exist");
  exporter->add_flag("--resume", command.exporting.resume,
                     "Keep files that exist, and write the others");
  add("warm", Kind::warm, "Compute indexes, shifts, fits, cells, projections and reports ahead",
      "~/data");
  add("status", Kind::status, "Show a mount's device, memory, cache, work and errors", "~/view")
      ->add_option("VIEW", command.view.mount_point, "The mounted view")
      ->required();
  add("demo", Kind::demo, "Write small simulated recordings", "~/demo")
      ->add_option("DIR", command.out, "Where to write them")
      ->required();
  add("settings", Kind::settings, "List each setting with its values, default, unit and meaning",
      "| grep -A2 ^registration")
      ->add_flag("--markdown", command.markdown, "Print the manual's table");
  app.require_subcommand(0, 1);
}

}  // namespace

std::optional<Command> parse_command_line(int argc, char** argv) {
  Command command;
  command.runtime.cache_dir = default_cache_dir();
  CLI::App app(
      "Shows two-photon recordings as TIFF, Imaris and OME-Zarr files that are made when "
      "read.",
      "siffmount");
  app.set_version_flag("--version", "siffmount " SIFFMOUNT_VERSION);
  fs::path to_unmount;
  app.add_option("DATA", command.view.data,
                 "A folder of recordings, or one recording; never written");
  app.add_option("VIEW", command.view.mount_point, "Where to mount the view; made if missing");
  app.add_flag("-f,--foreground", command.foreground,
               "Stay in the foreground, and log to standard error");
  app.add_option("-u,--unmount", to_unmount, "Unmount a view")->type_name("VIEW");
  add_common_flags(app, command);
  add_subcommands(app, command);
  app.footer(fmt::format(R"(Examples:
  siffmount demo ~/demo                    write recordings to try it on
  siffmount info ~/data                    list the recordings, with their warnings
  siffmount ~/data ~/view                  mount
  siffmount ~/data ~/view --set dz=5 --set registration.mode=nonrigid
  siffmount status ~/view                  what is being made, and recent errors
  siffmount export ~/data fly1/raw/fly1.ims ~/fly1.ims
  siffmount -u ~/view                      unmount

Settings, which 'siffmount settings' explains:
  {})",
                         fmt::join(setting_keys(), "\n  ")));
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& done) {
    app.exit(done);
    return std::nullopt;
  } catch (const CLI::ParseError& mistake) {
    give_up("{}; see siffmount --help", mistake.what());
  }
  if (!to_unmount.empty()) {
    command.kind = Command::Kind::unmount;
    command.view.mount_point = to_unmount;
  }
  if (command.kind == Command::Kind::mount && command.view.mount_point.empty())
    give_up("give DATA and VIEW, as in: siffmount ~/data ~/view; see siffmount --help");
  return command;
}

std::string escaped_option(std::string_view text) {
  std::string escaped;
  for (const char c : text) escaped.append(c == ',' || c == '\\' ? 1 : 0, '\\').push_back(c);
  return escaped;
}

}  // namespace siffmount
