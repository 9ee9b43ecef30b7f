#include "memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <map>
#include <mutex>

#include "stand_in.hpp"

namespace stand_in {
namespace {

constexpr std::size_t kPage = 4096;
constexpr std::size_t kAlignment = 16;
constexpr std::size_t kRegion = std::size_t{1} << 36;
constexpr int kFresh = 0xff;

struct Block {
  std::size_t bytes, mapped;
  int owner;
  int locks = 0;
};

/// Launches are searched for cards' addresses. A small field with stale padding after it must never
/// look like one, so their fifth byte is 16 or more.
std::byte* reserve_regions() {
  auto* first = static_cast<std::byte*>(
      mmap(nullptr, 5 * kRegion, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  first += -reinterpret_cast<std::size_t>(first) % kRegion;
  return first + (reinterpret_cast<std::size_t>(first + kRegion) / kRegion % 16 == 0 ? kRegion : 0);
}

/// Three regions: pinned blocks and cards' blocks as the host sees them, and both as work does.
/// Addresses are not used twice, so a stale one always faults.
struct Space {
  Space() {
    struct sigaction action{};
    action.sa_flags = SA_SIGINFO | SA_RESETHAND;
    action.sa_sigaction = [](int, siginfo_t* fault, void*) {
      explain(static_cast<std::byte*>(fault->si_addr));
    };
    sigaction(SIGSEGV, &action, nullptr);
  }
  static void explain(const std::byte* address);

  std::size_t region_of(const void* address) const {
    return (reinterpret_cast<std::size_t>(address) - reinterpret_cast<std::size_t>(start)) /
           kRegion;
  }
  std::byte* for_work(const void* address) const {
    return start + 2 * kRegion +
           static_cast<std::size_t>(static_cast<const std::byte*>(address) - start) % kRegion;
  }
  auto block_around(const void* address, std::size_t bytes) {
    const auto* first = static_cast<const std::byte*>(address);
    auto found = blocks.upper_bound(first);
    if (found == blocks.begin() || first + bytes > (--found)->first + found->second.bytes)
      stop("a range lies in no block");
    return found;
  }

  std::byte* start = reserve_regions();
  std::size_t end = kPage;
  std::mutex mutex;
  std::map<const std::byte*, Block> blocks;
  std::map<int, std::size_t> used;
};

Space& space() {
  static auto* const all = new Space;
  return *all;
}

void Space::explain(const std::byte* address) {
  if (space().region_of(address) == 0)
    stop("a wait is missing: the host touched pinned memory that is in use");
  if (space().region_of(address) == 1) stop("the host touched the card's memory");
  if (space().region_of(address) == 2) stop("a kernel ran past its buffer");
}

std::byte* page_of(const std::byte* data) {
  return const_cast<std::byte*>(data) - reinterpret_cast<std::size_t>(data) % kPage;
}

std::size_t slack_after(std::size_t bytes) { return -bytes % kAlignment; }

}  // namespace

void* allocate(int owner, std::size_t bytes) {
  Space& all = space();
  const std::lock_guard lock(all.mutex);
  if (owner != kHost && all.used[owner] + bytes > static_cast<std::size_t>(conditions().memory)) {
    ++counts().refusals;
    return nullptr;
  }
  const std::size_t mapped = (bytes + kPage - 1) / kPage * kPage;
  if (bytes == 0 || all.end + mapped + kPage > kRegion)
    stop("an allocation is empty, or there are too many");
  std::byte* const first = all.start + (owner == kHost ? 0 : kRegion) + all.end;
  const int sharing = owner == kHost ? MAP_SHARED : MAP_PRIVATE;
  void* const pages = mmap(all.for_work(first), mapped, PROT_READ | PROT_WRITE,
                           sharing | MAP_ANONYMOUS | MAP_FIXED | MAP_POPULATE, -1, 0);
  std::memset(pages, kFresh, mapped);
  if (owner == kHost) {
    mremap(pages, 0, mapped, MREMAP_MAYMOVE | MREMAP_FIXED, first);
    madvise(first, mapped, MADV_POPULATE_WRITE);
  }
  std::byte* const data = first + mapped - bytes - slack_after(bytes);
  all.blocks[data] = {bytes, mapped, owner};
  all.used[owner] += bytes;
  all.end += mapped + kPage;
  return data;
}

void release(void* data, bool is_pinned) {
  Space& all = space();
  const std::lock_guard lock(all.mutex);
  const auto found = all.blocks.extract(static_cast<std::byte*>(data));
  if (!found || (found.mapped().owner == kHost) != is_pinned)
    stop("what is freed is no block of that kind");
  const Block& block = found.mapped();
  if (block.locks > 0) stop("a wait is missing: pinned memory is freed while it is in use");
  for (std::size_t i = 0; i < slack_after(block.bytes); ++i) {
    if (all.for_work(data)[block.bytes + i] != std::byte{kFresh})
      stop("a kernel ran past its buffer");
  }
  for (std::byte* pages : {page_of(found.key()), all.for_work(page_of(found.key()))})
    mmap(pages, block.mapped, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_NORESERVE,
         -1, 0);
  all.used[block.owner] -= block.bytes;
}

std::size_t blocks_in_use() {
  const std::lock_guard lock(space().mutex);
  return space().blocks.size();
}

std::byte* opened(const void* data, std::size_t bytes, int owner) {
  const std::lock_guard lock(space().mutex);
  if (space().block_around(data, bytes)->second.owner != owner)
    stop("memory is used where it does not lie");
  return space().for_work(data);
}

void* opened_if_owned(void* data, int owner) {
  Space& all = space();
  if (all.region_of(data) != 1) return data;
  const std::lock_guard lock(all.mutex);
  const auto after = all.blocks.upper_bound(static_cast<std::byte*>(data));
  return after != all.blocks.begin() && std::prev(after)->second.owner == owner ? all.for_work(data)
                                                                                : data;
}

void lock(const void* pinned, bool may_read) {
  const std::lock_guard lock(space().mutex);
  auto& [data, block] = *space().block_around(pinned, 1);
  ++block.locks;
  mprotect(page_of(data), block.mapped, may_read ? PROT_READ : PROT_NONE);
}

void unlock(const void* pinned) {
  const std::lock_guard lock(space().mutex);
  auto& [data, block] = *space().block_around(pinned, 1);
  if (--block.locks == 0) mprotect(page_of(data), block.mapped, PROT_READ | PROT_WRITE);
}

}  // namespace stand_in
