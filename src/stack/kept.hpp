// The one way to keep a result between runs: under a name and a version, in the result store.
#pragma once

#include "runtime/cache.hpp"
#include "runtime/fail.hpp"
#include "runtime/versioned.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// How many elements a result has. A stored value with another number is computed again.
struct Length {
  static Length exactly(Index count) { return {count, 0}; }
  /// For a list that is not known before it is made. That takes about `scratch` bytes.
  static Length unknown(Index scratch) { return {std::nullopt, scratch}; }

  bool admits(Index bytes, Index element) const {
    return count ? bytes == *count * element : bytes % element == 0;
  }

  std::optional<Index> count;
  Index scratch;
};

/// What a result is computed from: a stack's pixels, or else only headers.
struct ResultInput {
  ResultInput(const Stack& pixels) : runtime(pixels.runtime()), stack(&pixels) {}
  explicit ResultInput(Runtime& shared) : runtime(shared) {}

  Runtime& runtime;
  const Stack* stack = nullptr;
};

/// For work that makes many results at once. All else uses `kept`.
std::optional<Bytes> load_result(const ResultInput& from, const ResultKey& key, Length length,
                                 Index element);
void save_result(const ResultInput& from, const ResultKey& key, std::span<const std::byte> value);

/// The array that `make` computes from a stack: from the cache or the store if it is in either.
/// Once this returns, the value survives a kill of the process.
template <class T, class Make>
Buffer<T> kept(const ResultInput& from, const ResultKey& key, Length length, Make make,
               Keep keep = Keep::long_term) {
  static_assert(std::is_trivially_copyable_v<T>);
  constexpr Index kElement = sizeof(T);
  const Index bytes = std::max({length.count.value_or(0) * kElement, length.scratch, kElement});
  return *from.runtime.cache().get(key.key(), keep, bytes, [&]() -> Buffer<T> {
    if (const auto stored = load_result(from, key, length, kElement))
      return stored->template as<T>();
    Buffer<T> made = make();
    if (!length.admits(made.size() * kElement, kElement))
      throw std::logic_error("a result has another length than was promised");
    save_result(from, key, std::as_bytes(made.span()));
    return made;
  });
}

/// What `kept` would give, unless it has yet to be made.
template <class T>
std::optional<Buffer<T>> find_kept(const ResultInput& from, const ResultKey& key, Length length,
                                   Keep keep) {
  Cache& cache = from.runtime.cache();
  if (const auto cached = cache.find<Buffer<T>>(key.key())) return *cached;
  const std::optional<Bytes> stored = load_result(from, key, length, sizeof(T));
  if (!stored) return std::nullopt;
  cache.put(key.key(), keep, stored->size(), std::make_shared<const Buffer<T>>(stored->as<T>()));
  return stored->as<T>();
}

/// `kept` for a single value.
template <class Make, class T = std::invoke_result_t<Make>>
T kept_value(const ResultInput& from, const ResultKey& key, Make make) {
  return kept<T>(from, key, Length::exactly(1), [&] {
    const T value = make();
    return from.runtime.memory().copy(std::span(&value, 1));
  })[0];
}

/// The same for a stack's pixels, in bands of rows. Its key must come from `kind`.
StackPtr kept_pixels(const StackPtr& source, const ResultKind& kind);

}  // namespace siffmount
