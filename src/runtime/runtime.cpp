#include "siffmount/runtime.hpp"

#include <sched.h>

#include "runtime/cache.hpp"
#include "runtime/jobs.hpp"
#include "runtime/source_file.hpp"
#include "runtime/store.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

/// Work is cut into pieces that need about this much memory each.
constexpr Index kMemoryForAThread = 16 * kMiB;

int usable_threads(const RuntimeOptions& options) {
  cpu_set_t allowed{};
  const int cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
  const Index wanted = options.threads > 0 ? options.threads : cores;
  return static_cast<int>(std::clamp<Index>(options.memory / kMemoryForAThread, 1, wanted));
}

}  // namespace

detail::Services::Services(const RuntimeOptions& options)
    : memory_(std::make_unique<Memory>(options.memory)),
      files_(std::make_unique<FilePool>()),
      jobs_(std::make_unique<Jobs>()),
      store_(std::make_unique<Store>(*memory_, options)),
      cache_(std::make_unique<Cache>(*memory_, usable_threads(options))),
      workers_(std::make_unique<Workers>(usable_threads(options))),
      watcher_(watch_for_stalls([this](const std::vector<StorageId>& stalled) {
        cache_->set_stalled(stalled);
        workers_->set_stalled(stalled);
      })) {}

detail::Services::~Services() = default;

Runtime::Runtime(RuntimeOptions options) : Services(options), options_(std::move(options)) {}

Runtime::~Runtime() {
  workers().stop();
  cache().clear();
}

bool Runtime::keeps_results() { return store().is_working(); }

bool Runtime::has_lost_results() { return store().has_lost_results(); }

void Runtime::close_idle_files() { files().close_idle(); }

}  // namespace siffmount
