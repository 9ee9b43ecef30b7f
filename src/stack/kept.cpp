#include "stack/kept.hpp"

#include "runtime/store.hpp"
#include "stack/frames.hpp"

namespace siffmount {

namespace {

/// A name, a size and a time are not enough to go by, so without a digest a result stays with its
/// very files.
ResultKey stored_under(const ResultInput& from, const ResultKey& key) {
  const Origin* origin = from.stack != nullptr ? from.stack->metadata().origin.get() : nullptr;
  const bool is_portable =
      origin != nullptr && origin->content_digest && from.runtime.store().is_wanted();
  return is_portable ? key.portable(origin->content_digest()) : key;
}

}  // namespace

std::optional<Bytes> load_result(const ResultInput& from, const ResultKey& key, Length length,
                                 Index element) {
  const ResultKey usual = stored_under(from, key);
  auto stored = from.runtime.store().get(usual);
  // Release 0.1 kept everything with its very files, and had only first versions.
  if (!stored && key.kind().version() == 1 && usual.key() != key.key())
    stored = from.runtime.store().get(key);
  return stored && length.admits(stored->size(), element) ? stored : std::nullopt;
}

void save_result(const ResultInput& from, const ResultKey& key, std::span<const std::byte> value) {
  from.runtime.store().put(stored_under(from, key), value);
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
