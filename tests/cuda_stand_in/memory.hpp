// The stand-in's memory. Each block is mapped twice: as the host sees it, and as the card does.
#pragma once

#include <cstddef>

namespace stand_in {

/// The owner of pinned memory. Other owners are cards' numbers.
constexpr int kHost = -1;

/// Null if the card is full.
void* allocate(int owner, std::size_t bytes);
void release(void* data, bool is_pinned);
std::size_t blocks_in_use();

/// The address under which work can use a range, which must lie in one block of that owner's.
std::byte* opened(const void* data, std::size_t bytes, int owner);
/// The same for a word that may not be an address at all, such as padding; it is then unchanged.
void* opened_if_owned(void* data, int owner);

/// Keeps the host from a pinned block until `unlock`.
void lock(const void* pinned, bool may_read);
void unlock(const void* pinned);

}  // namespace stand_in
