#include "stack/kept.hpp"

#include "runtime/store.hpp"
#include "stack/frames.hpp"

namespace siffmount {

std::optional<Bytes> load_result(const ResultInput& from, const ResultKey& key, Length length,
                                 Index element) {
  auto stored = from.runtime.store().get(key);
  return stored && length.admits(stored->size(), element) ? stored : std::nullopt;
}

void save_result(const ResultInput& from, const ResultKey& key, std::span<const std::byte> value) {
  from.runtime.store().put(key, value);
}

StackPtr kept_pixels(const StackPtr& source, const ResultKind& kind) {
  return in_bands(source, [source, &kind](const Position& top, Index rows) {
    return kept<std::byte>(*source,
                           kind.part(source->key(), "band", top.t, top.c, top.z, top.y, rows),
                           Length::exactly(rows * source->shape().x * size_of(source->type())),
                           [&] { return read_rows(*source, top, rows); });
  });
}

}  // namespace siffmount
