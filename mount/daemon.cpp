#include "daemon.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>

#include <csignal>
#include <future>

#include "commands.hpp"
#include "failure.hpp"
#include "filesystem.hpp"
#include "mount_point.hpp"
#include "siffmount/cancellation.hpp"
#include "siffmount/descriptor.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

/// sd_notify's protocol is one datagram, which is not worth a dependency on libsystemd.
void tell_systemd_ready() {
  const char* name =
      std::getenv("NOTIFY_SOCKET");  // NOLINT(concurrency-mt-unsafe): nothing sets variables
  sockaddr_un address{};
  const std::string_view path = name != nullptr ? name : "";
  if (path.empty() || path.size() >= sizeof address.sun_path) return;
  address.sun_family = AF_UNIX;
  path.copy(static_cast<char*>(address.sun_path), path.size());
  if (path.front() == '@') address.sun_path[0] = '\0';
  const Descriptor link(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  constexpr std::string_view kReady = "READY=1";
  sendto(link.get(), kReady.data(), kReady.size(), MSG_NOSIGNAL,
         reinterpret_cast<sockaddr*>(&address),
         static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size()));
}

void leave_terminal() {
  log::use_syslog();
  const Descriptor null(open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(null.get(), stream);
}

/// Threads inherit the mask, so that only the main one, once it unblocks them, gets these signals.
void mask_stop_signals(int how) {
  sigset_t signals{};
  sigemptyset(&signals);
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&signals, number);
  pthread_sigmask(how, &signals, nullptr);
}

/// A mount must not wait long for this, whatever the data's size or its storage.
std::future<bool> say_if_empty(const View& view) {
  constexpr auto kPatience = std::chrono::milliseconds(500);
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  auto is_empty = std::async(std::launch::async, [&view, deadline] {
    const CancelWhen late([deadline] { return std::chrono::steady_clock::now() > deadline; });
    try {
      return !view.has_recordings();
    } catch (const std::exception&) {
      return false;
    }
  });
  if (is_empty.wait_until(deadline) == std::future_status::ready && is_empty.get())
    log::info(fmt::format(
        "{0} holds no recording yet; 'siffmount info {0}' names files that are not used",
        view.options().data.string()));
  return is_empty;
}

void serve(const Command& command, const std::function<void()>& on_ready) {
  mask_stop_signals(SIG_BLOCK);
  Runtime runtime(runtime_options(command));
  const View view(runtime, command.view);
  Filesystem filesystem(view, command.allow_other, command.fuse_options);
  const std::future<bool> search = say_if_empty(view);
  fs::current_path("/");
  mask_stop_signals(SIG_UNBLOCK);
  filesystem.serve(on_ready);
}

}  // namespace

int mount_and_serve(Command command) {
  command.view.mount_point = prepare_mount_point(command.view.data, command.view.mount_point);
  if (command.foreground) {
    serve(command, tell_systemd_ready);
    return 0;
  }
  // Threads and CUDA do not survive a fork, so it comes first.
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) give_up_with_errno("pipe", "create it");
  const Descriptor waiting(ends[0]);
  Descriptor telling(ends[1]);
  const pid_t child = fork();
  if (child < 0) give_up_with_errno("siffmount", "start a process");
  char sign = 0;
  if (child > 0) {
    telling = Descriptor();
    if (read(waiting.get(), &sign, 1) == 1) return 0;
    waitpid(child, nullptr, 0);  // it has said why
    return 1;
  }
  serve(command, [&] {
    // An automounter knows its own helpers by their process group, and makes all others wait.
    setsid();
    leave_terminal();
    if (write(telling.get(), &sign, 1) != 1)
      log::info("the command that started the mount has gone");
  });
  return 0;
}

}  // namespace siffmount
