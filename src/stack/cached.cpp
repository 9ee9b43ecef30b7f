#include "stack/cached.hpp"

#include "runtime/cache.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// The cache's room for streaming data must hold at least this many frames.
constexpr Index kFewestFramesHeld = 8;

Key key_of_frame(const Stack& stack, const FrameId& frame) {
  return stack.key().with("latest frame", frame.t, frame.c, frame.z);
}

class LatestFrames final : public FrameStack {
 public:
  explicit LatestFrames(StackPtr source) : FrameStack(source->info()), source_(std::move(source)) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    source_->read_photons(frame, sink);
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    const Index size = shape().y * shape().x * size_of(type());
    const auto frame = runtime().cache().get(
        key_of_frame(*this, {origin.t, origin.c, origin.z}), Keep::briefly, size,
        [&] { return read_rows(*source_, {origin.t, origin.c, origin.z, 0, 0}, shape().y); });
    const Block pixels = block_over(*frame, type(), {1, shape().y, shape().x});
    copy_pixels(pixels.sub({0, origin.y, origin.x}, {1, out.shape(0), out.shape(1)}), out.lifted(),
                type());
  }

  StackPtr source_;
};

}  // namespace

StackPtr with_latest_frames_cached(StackPtr source) {
  const Index frame_bytes = source->shape().y * source->shape().x * size_of(source->type());
  if (frame_bytes > source->runtime().cache().brief_capacity() / kFewestFramesHeld) return source;
  return std::make_shared<LatestFrames>(std::move(source));
}

void release_frame(const Stack& stack, const FrameId& frame) {
  stack.runtime().cache().erase(key_of_frame(stack, frame));
}

StackPtr with_all_frames_cached(const StackPtr& source) {
  return in_bands(source, [source](const Position& top, Index rows) {
    return *source->runtime().cache().get(source->key().with("cached band", top), Keep::long_term,
                                          rows * source->shape().x * size_of(source->type()),
                                          [&] { return read_rows(*source, top, rows); });
  });
}

}  // namespace siffmount
