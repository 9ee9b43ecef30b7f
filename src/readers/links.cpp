#include "readers/links.hpp"

#include <deque>
#include <future>
#include <map>

#include "runtime/waiting.hpp"

namespace siffmount {
namespace {

/// As in the kernel.
constexpr int kMostLinks = 40;
constexpr std::size_t kMostOverdue = 256;
/// Once one link has stalled, many more are likely to.
constexpr auto kBriefPatience = std::chrono::milliseconds(10);

/// Follows links by reading them, since a `stat` inside our own mount would wait on ourselves.
bool leads_into(const fs::path& path, const fs::path& excluded) {
  std::deque<fs::path> rest(path.begin(), path.end());
  fs::path resolved;
  for (int links = 0; !rest.empty() && links < kMostLinks;) {
    const fs::path part = rest.front();
    rest.pop_front();
    if (part.empty() || part == ".") continue;
    const fs::path next = part == ".." ? resolved.parent_path() : resolved / part;
    if (next == excluded) return true;
    std::error_code not_a_link;
    const fs::path target = fs::read_symlink(next, not_a_link);
    if (not_a_link) {
      resolved = next;
    } else {
      rest.insert(rest.begin(), target.begin(), target.end());
      ++links;
    }
  }
  return false;
}

using Answer = std::shared_future<std::optional<FileStamp>>;

bool comes_within(const Answer& answer, std::chrono::milliseconds patience) {
  return answer.wait_for(patience) == std::future_status::ready;
}

}  // namespace

std::optional<FileStamp> stamp_outside(const fs::path& path, const fs::path& excluded) {
  const SourceWait wait(path);
  return !excluded.empty() && leads_into(path, excluded) ? std::nullopt : FileStamp::of(path);
}

LinkTarget follow_link(const fs::path& link, const fs::path& excluded) {
  static std::mutex mutex;
  static std::map<fs::path, Answer> overdue;
  std::unique_lock lock(mutex);
  std::erase_if(overdue, [](const auto& each) { return comes_within(each.second, {}); });
  if (overdue.contains(link) || overdue.size() >= kMostOverdue) return {.is_stalled = true};
  const auto patience = overdue.empty() ? kStalledAfter : kBriefPatience;
  lock.unlock();

  std::packaged_task<std::optional<FileStamp>()> ask([=] { return stamp_outside(link, excluded); });
  const Answer answer = ask.get_future();
  std::thread(std::move(ask)).detach();
  if (comes_within(answer, patience)) return {answer.get()};
  lock.lock();
  overdue.emplace(link, answer);
  return {.is_stalled = true};
}

}  // namespace siffmount
