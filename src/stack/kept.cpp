#include "stack/kept.hpp"

#include "runtime/store.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// `rows` whole rows of a frame, from `origin.y` on.
Bytes read_rows(const Stack& source, Position origin, Index rows) {
  const Bytes bytes =
      source.runtime().memory().allocate(rows * source.shape().x * size_of(source.type()));
  origin.x = 0;
  source.read(origin, block_over(bytes, source.type(), {1, rows, source.shape().x}));
  return bytes;
}

class BufferedStack final : public FrameStack {
 public:
  explicit BufferedStack(StackPtr source)
      : FrameStack(source->info()), source_(std::move(source)) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    source_->read_photons(frame, sink);
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    const Index size = shape().y * shape().x * size_of(type());
    const auto frame = runtime().cache().get(
        key().with("buffered", origin.t, origin.c, origin.z), Keep::briefly, size,
        [&] { return read_rows(*source_, {origin.t, origin.c, origin.z, 0, 0}, shape().y); });
    const Block pixels = block_over(*frame, type(), {1, shape().y, shape().x});
    copy_pixels(pixels.sub({0, origin.y, origin.x}, {1, out.shape(0), out.shape(1)}), out.lifted(),
                type());
  }

  StackPtr source_;
};

/// `keep(key, bytes, make)` gives a band of rows, and calls `make` only if it does not have it.
template <class KeepBand>
StackPtr in_kept_bands(const StackPtr& source, KeepBand keep) {
  Stack::Info info = source->info();
  info.computed = false;
  return generated(std::move(info), [source, keep](const Position& origin, const Image& out) {
    const Shape& shape = source->shape();
    fill_from_bands(shape, source->type(), band_rows(shape, sizeof(float)), origin, out,
                    [&](Index top, Index rows) {
                      return keep(
                          source->key().with("band", origin.t, origin.c, origin.z, top, rows),
                          rows * shape.x * size_of(source->type()), [&] {
                            return read_rows(*source, {origin.t, origin.c, origin.z, top, 0}, rows);
                          });
                    });
  });
}

}  // namespace

StackPtr buffered(StackPtr source) {
  const Index frame_bytes = source->shape().y * source->shape().x * size_of(source->type());
  if (frame_bytes > source->runtime().cache().brief_capacity() / 8) return source;
  return std::make_shared<BufferedStack>(std::move(source));
}

StackPtr held(const StackPtr& source) {
  return in_kept_bands(
      source, [&cache = source->runtime().cache()](const Key& key, Index bytes, auto make) {
        return *cache.get(key, Keep::long_term, bytes, make);
      });
}

StackPtr stored(const StackPtr& source) {
  return in_kept_bands(source,
                       [&runtime = source->runtime()](const Key& key, Index bytes, auto make) {
                         return remembered<std::byte>(runtime, key, bytes, make);
                       });
}

}  // namespace siffmount
