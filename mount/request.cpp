#include "request.hpp"

#include <algorithm>
#include <atomic>
#include <csignal>
#include <fstream>

#include "failure.hpp"
#include "siffmount/cancellation.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

constexpr auto kWatchEvery = std::chrono::milliseconds(100);

/// The kernel sends no word when a reader dies while waiting for the page cache. Signals that a
/// live reader catches are not heeded, since few programs expect EINTR from a disk.
bool has_ended(pid_t process) {
  if (process == 0) return false;  // in another namespace
  if (kill(process, 0) != 0 && errno == ESRCH) return true;
  std::ifstream status(fmt::format("/proc/{}/status", process));
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with("State:\tZ")) return true;
    // Any signal that will end a process marks each of its threads with SIGKILL.
    if (line.starts_with("SigPnd:") &&
        ((std::stoull(line.substr(7), nullptr, 16) >> (SIGKILL - 1)) & 1) != 0)
      return true;
  }
  return false;
}

struct Refusal : std::exception {
  explicit Refusal(int number) : code(number) {}
  int code;
};

}  // namespace

void refuse(int code) { throw Refusal(code); }

void answer(fuse_session* session, fuse_req_t request, const std::function<std::string()>& subject,
            const std::function<void()>& work) {
  using Steady = std::chrono::steady_clock;
  std::atomic<Steady::time_point> next_look = Steady::now() + kWatchEvery;
  std::atomic<bool> is_gone = false;
  const CancelWhen scope([&, process = fuse_req_ctx(request)->pid] {
    if (const auto now = Steady::now(); now > next_look.load()) {
      next_look = now + kWatchEvery;
      if (fuse_session_exited(session) != 0 || has_ended(process)) is_gone = true;
    }
    return is_gone.load();
  });
  try {
    work();
  } catch (const Refusal& refusal) {
    fuse_reply_err(request, refusal.code);
  } catch (const Cancelled&) {
    fuse_reply_err(request, EINTR);
  } catch (const std::exception& error) {
    log::error(fmt::format("{}: {}", subject(), error.what()));
    fuse_reply_err(request, EIO);
  }
}

Caller caller_of(fuse_req_t request) {
  const fuse_ctx* context = fuse_req_ctx(request);
  Caller caller{context->uid, context->gid, {}};
  caller.groups.resize(std::max(fuse_req_getgroups(request, 0, nullptr), 0));
  const int count =
      fuse_req_getgroups(request, static_cast<int>(caller.groups.size()), caller.groups.data());
  caller.groups.resize(std::clamp<int>(count, 0, static_cast<int>(caller.groups.size())));
  return caller;
}

}  // namespace siffmount
