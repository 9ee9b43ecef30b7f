#include "siffmount/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>

#include <algorithm>
#include <deque>
#include <mutex>

#include "runtime/text.hpp"

namespace siffmount::log {
namespace {

constexpr std::size_t kRemembered = 40;
constexpr std::size_t kLongestMessage = 1000;

struct Journal {
  Journal() { logger.set_pattern("siffmount: %v"); }

  std::mutex mutex;
  spdlog::logger logger{"siffmount", std::make_shared<spdlog::sinks::stderr_sink_st>()};
  std::deque<std::string> errors;
};

Journal& journal() {
  static Journal instance;
  return instance;
}

}  // namespace

void use_syslog() {
  const std::lock_guard lock(journal().mutex);
  journal().logger.sinks() = {
      std::make_shared<spdlog::sinks::syslog_sink_st>("siffmount", LOG_PID, LOG_DAEMON, false)};
}

void info(const std::string& message) {
  const std::lock_guard lock(journal().mutex);
  journal().logger.info(message);
}

void error(const std::string& message) {
  const std::string line = single_line(to_utf8(message), kLongestMessage);
  const std::lock_guard lock(journal().mutex);
  std::deque<std::string>& errors = journal().errors;
  if (std::ranges::find(errors, line) != errors.end()) return;
  errors.push_back(line);
  if (errors.size() > kRemembered) errors.pop_front();
  journal().logger.error(line);
}

std::vector<std::string> recent_errors() {
  const std::lock_guard lock(journal().mutex);
  return {journal().errors.begin(), journal().errors.end()};
}

}  // namespace siffmount::log
