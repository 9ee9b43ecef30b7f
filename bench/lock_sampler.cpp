// Preloaded into a program, it samples whether the running thread holds a mutex. At exit it writes
// to the file LOCK_SAMPLES: all samples, those under any mutex, and those under the busiest.
#include <dlfcn.h>
#include <pthread.h>
#include <sys/time.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <map>

namespace {

[[gnu::tls_model("initial-exec")]] thread_local int depth = 0;
[[gnu::tls_model("initial-exec")]] thread_local const void* outermost = nullptr;

std::array<const void*, 1 << 20> samples;
std::atomic<std::size_t> taken = 0;

template <class Function>
Function* next(Function* /*ours*/, const char* name) {
  // Without a version, glibc would give its condition variables of before 2003.
  void* const found = dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
  return reinterpret_cast<Function*>(found != nullptr ? found : dlsym(RTLD_NEXT, name));
}

template <class Wait>
int released_during(Wait wait) {
  --depth;
  const int result = wait();
  ++depth;
  return result;
}

[[gnu::constructor]] void start() {
  struct sigaction action{};
  action.sa_flags = SA_RESTART;
  action.sa_handler = [](int) {
    samples[taken++ % samples.size()] = depth > 0 ? outermost : nullptr;
  };
  sigaction(SIGPROF, &action, nullptr);
  const itimerval often{{0, 1000}, {0, 1000}};
  setitimer(ITIMER_PROF, &often, nullptr);
}

[[gnu::destructor]] void report() {
  const std::size_t count = std::min(taken.load(), samples.size());
  std::map<const void*, std::size_t> held;
  for (std::size_t i = 0; i < count; ++i) ++held[samples[i]];
  const std::size_t locked = count - held[nullptr];
  held[nullptr] = 0;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the program has ended
  if (const char* path = std::getenv("LOCK_SAMPLES"))
    std::ofstream(path)
        << count << ' ' << locked << ' '
        << std::ranges::max_element(held, {}, &decltype(held)::value_type::second)->second;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
  static auto* const kNext = next(pthread_mutex_lock, "pthread_mutex_lock");
  const int result = kNext(mutex);
  if (depth++ == 0) outermost = mutex;
  return result;
}

int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept {
  static auto* const kNext = next(pthread_mutex_unlock, "pthread_mutex_unlock");
  depth = std::max(depth - 1, 0);
  return kNext(mutex);
}

int pthread_cond_wait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
  static auto* const kNext = next(pthread_cond_wait, "pthread_cond_wait");
  return released_during([&] { return kNext(condition, mutex); });
}

int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock,
                           const timespec* until) {
  static auto* const kNext = next(pthread_cond_clockwait, "pthread_cond_clockwait");
  return released_during([&] { return kNext(condition, mutex, clock, until); });
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
