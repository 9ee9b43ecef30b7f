#include <malloc.h>

#include <csignal>
#include <iostream>

#include "commands.hpp"
#include "daemon.hpp"
#include "info.hpp"
#include "mount_point.hpp"

namespace {

int run(const siffmount::Command& command) {
  using Kind = siffmount::Command::Kind;
  switch (command.kind) {
    case Kind::mount: return siffmount::mount_and_serve(command);
    case Kind::unmount: siffmount::unmount(command.view.mount_point); break;
    case Kind::info: siffmount::print_info(command); break;
    case Kind::export_path: siffmount::run_export(command); break;
    case Kind::warm: siffmount::run_warm(command); break;
    case Kind::status: siffmount::print_status(command); break;
    case Kind::settings: siffmount::print_settings(command); break;
    case Kind::demo: siffmount::run_demo(command); break;
  }
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  // Left alone, malloc keeps an arena for each thread and holds on to large blocks.
  // NOLINTBEGIN(concurrency-mt-unsafe): no thread has started yet
  mallopt(M_ARENA_MAX, 4);
  mallopt(M_MMAP_THRESHOLD, 512 * 1024);
  mallopt(M_TRIM_THRESHOLD, 2 * 1024 * 1024);
  // NOLINTEND(concurrency-mt-unsafe)
  // A limit on file size must fail a write, so that the partial file is removed.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  try {
    const auto command = siffmount::parse_command_line(argc, argv);
    return command ? run(*command) : 0;
  } catch (const siffmount::Cancelled& stopped) {
    std::cerr << "siffmount: " << stopped.what() << '\n';
    return 130;
  } catch (const std::exception& error) {
    std::cerr << "siffmount: " << error.what() << '\n';
    return 1;
  }
}
