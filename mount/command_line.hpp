// Turns the program's arguments, and mount options, into a command.
#pragma once

#include "siffmount/view.hpp"

namespace siffmount {

struct Command {
  enum class Kind : std::uint8_t {
    mount,
    unmount,
    info,
    export_path,
    warm,
    status,
    demo,
    settings
  };

  Kind kind = Kind::mount;
  ViewOptions view;
  RuntimeOptions runtime;
  std::string path;           ///< in the view, to export
  std::filesystem::path out;  ///< of an export or the demo
  ExportOptions exporting;
  bool foreground = false;
  bool json = false;
  bool markdown = false;
  bool allow_other = false;
  std::vector<std::string> fuse_options;
};

/// None after help or the version was printed. Throws `Error` for a mistake.
std::optional<Command> parse_command_line(int argc, char** argv);

/// Keeps commas in a value from ending the option, in libfuse's spelling.
std::string escaped_option(std::string_view text);

}  // namespace siffmount
