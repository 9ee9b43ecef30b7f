#include "stack/frames.hpp"

namespace siffmount {
namespace {

class GeneratedStack final : public FrameStack {
 public:
  GeneratedStack(Info info, FrameFiller fill)
      : FrameStack(std::move(info)), filler_(std::move(fill)) {}

 private:
  void fill_frame(const Position& origin, const Image& out) const override { filler_(origin, out); }

  FrameFiller filler_;
};

class GatheredStack final : public FrameStack {
 public:
  GatheredStack(Info info, FrameFinder find)
      : FrameStack(std::move(info)), find_(std::move(find)) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    const auto [stack, own] = find_(frame);
    stack->read_photons(own, sink);
  }
  bool locate(const FrameId& frame, SourceRange& where) const override {
    const auto [stack, own] = find_(frame);
    return stack->locate(own, where);
  }
  FrameSite site_of(const FrameId& frame) const override {
    const auto [stack, own] = find_(frame);
    return stack->site_of(own);
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    const auto [stack, own] = find_({origin.t, origin.c, origin.z});
    stack->read({own.t, own.c, own.z, origin.y, origin.x}, out.lifted());
  }

  FrameFinder find_;
};

}  // namespace

StackPtr gathered(Stack::Info info, FrameFinder find) {
  return std::make_shared<GatheredStack>(std::move(info), std::move(find));
}

void fill_from_bands(const Shape& shape, PixelType type, Index height, const Position& origin,
                     const Image& out, const std::function<Bytes(Index, Index)>& band) {
  const Index end = origin.y + out.shape(0);
  for (Index top = origin.y / height * height; top < end; top += height) {
    const Index rows = std::min(height, shape.y - top);
    const Index first = std::max(top, origin.y);
    const Index count = std::min(top + rows, end) - first;
    copy_pixels(block_over(band(top, rows), type, {1, rows, shape.x})
                    .sub({0, first - top, origin.x}, {1, count, out.shape(1)}),
                out.range(0, first - origin.y, count).lifted(), type);
  }
}

StackPtr generated(Stack::Info info, FrameFiller fill) {
  info.has_photons = false;
  return std::make_shared<GeneratedStack>(std::move(info), std::move(fill));
}

Bytes read_rows(const Stack& source, Position top, Index rows) {
  const Bytes bytes =
      source.runtime().memory().allocate(rows * source.shape().x * size_of(source.type()));
  top.x = 0;
  source.read(top, block_over(bytes, source.type(), {1, rows, source.shape().x}));
  return bytes;
}

StackPtr in_bands(const StackPtr& model, std::function<Bytes(const Position&, Index)> band) {
  Stack::Info info = model->info();
  info.computed = false;
  return generated(std::move(info),
                   [shape = model->shape(), type = model->type(), band = std::move(band)](
                       const Position& origin, const Image& out) {
                     fill_from_bands(shape, type, band_rows(shape, sizeof(float)), origin, out,
                                     [&](Index top, Index rows) {
                                       return band({origin.t, origin.c, origin.z, top, 0}, rows);
                                     });
                   });
}

Stack::Info derived_info(const Stack& source, PixelType type, const Key& key) {
  Stack::Info info = source.info();
  info.type = type;
  info.key = key;
  info.computed = true;
  return info;
}

Stack::Info timeless_info(const Stack& source, PixelType type, const Key& key) {
  Stack::Info info = derived_info(source, type, key);
  info.shape.t = 1;
  info.metadata.fs.reset();
  return info;
}

}  // namespace siffmount
