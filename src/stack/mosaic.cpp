#include "stack/mosaic.hpp"

#include <map>

#include "runtime/fail.hpp"
#include "siffmount/selection.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// One plane of one field.
struct Tile {
  StackPtr stack;
  Index plane;
  Index top, left;

  Index bottom() const { return top + stack->shape().y; }
  Index right() const { return left + stack->shape().x; }
  bool covers(Index y, Index x) const {
    return y >= top && y < bottom() && x >= left && x < right();
  }
};

class StitchedStack final : public FrameStack {
 public:
  StitchedStack(Info info, const std::vector<Field>& fields)
      : FrameStack(std::move(info)), tiles_(shape().z) {
    for (const Field& field : fields) {
      for (Index plane = 0; plane < std::ssize(field.places); ++plane) {
        const Placement& place = field.places[plane];
        tiles_[place.z].push_back({field.stack, plane, place.y, place.x});
      }
    }
  }

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    const std::vector<Tile>& tiles = tiles_[frame.z];
    for (auto tile = tiles.begin(); tile != tiles.end(); ++tile) {
      const auto place = [&](Index& y, Index& x) {
        y += tile->top;
        x += tile->left;
        return std::none_of(tile + 1, tiles.end(),
                            [&](const Tile& later) { return later.covers(y, x); });
      };
      tile->stack->read_photons({frame.t, frame.c, tile->plane},
                                is_one_tile(frame.z) ? sink : moving_photons(sink, place));
    }
  }

  bool locate(const FrameId& frame, SourceRange& where) const override {
    return is_one_tile(frame.z) &&
           tiles_[frame.z][0].stack->locate({frame.t, frame.c, tiles_[frame.z][0].plane}, where);
  }

  FrameSite site_of(const FrameId& frame) const override {
    const std::vector<Tile>& tiles = tiles_[frame.z];
    return tiles.empty() ? FrameSite{}
                         : tiles[0].stack->site_of({frame.t, frame.c, tiles[0].plane});
  }

 private:
  bool is_one_tile(Index z) const {
    return tiles_[z].size() == 1 && tiles_[z][0].covers(0, 0) &&
           tiles_[z][0].covers(shape().y - 1, shape().x - 1);
  }

  void fill_frame(const Position& origin, const Image& out) const override {
    if (!is_one_tile(origin.z)) zero_pixels(out.lifted(), type());
    for (const Tile& tile : tiles_[origin.z]) {
      const Index top = std::max(tile.top, origin.y);
      const Index left = std::max(tile.left, origin.x);
      const Index rows = std::min(tile.bottom(), origin.y + out.shape(0)) - top;
      const Index columns = std::min(tile.right(), origin.x + out.shape(1)) - left;
      if (rows <= 0 || columns <= 0) continue;
      tile.stack->read({origin.t, origin.c, tile.plane, top - tile.top, left - tile.left},
                       out.sub({top - origin.y, left - origin.x}, {rows, columns}).lifted());
    }
  }

  std::vector<std::vector<Tile>> tiles_;
};

}  // namespace

Mosaic Mosaic::of(StackPtr stack) {
  const Shape& shape = stack->shape();
  Mosaic mosaic{shape.z, shape.y, shape.x, stack->metadata(), {}};
  std::vector<Placement> places(shape.z);
  for (Index z = 0; z < shape.z; ++z) places[z].z = z;
  mosaic.fields.push_back({1, std::move(stack), std::move(places)});
  return mosaic;
}

Mosaic Mosaic::only(Index roi) const {
  Mosaic result{0, 0, 0, {}, {}};
  std::map<Index, Index> new_plane;
  for (const Field& field : fields) {
    if (field.roi != roi) continue;
    result.fields.push_back(field);
    result.height = std::max(result.height, field.stack->shape().y);
    result.width = std::max(result.width, field.stack->shape().x);
    for (const Placement& place : field.places) new_plane[place.z] = 0;
  }
  if (result.fields.empty())
    fail("there is no ROI {}; the recording has {}", roi, metadata.num_mrois);
  if (metadata.num_mrois == 1) return *this;

  std::vector<Index> old_planes;
  for (auto& [old_plane, plane] : new_plane) {
    plane = result.planes++;
    old_planes.push_back(old_plane);
  }
  result.metadata = subset(stitched(), {.z = IndexList::of(old_planes)})->metadata();
  result.metadata.roi_size.reset();
  const Metadata& first = result.fields.front().stack->metadata();
  result.metadata.dx = first.dx;
  result.metadata.dy = first.dy;
  for (Field& field : result.fields) {
    for (Placement& place : field.places) place = {new_plane[place.z], 0, 0};
    if (field.stack->metadata().dx != first.dx) result.metadata.dx.reset();
    if (field.stack->metadata().dy != first.dy) result.metadata.dy.reset();
  }
  return result;
}

Mosaic Mosaic::transformed(const std::function<StackPtr(const Field&)>& make) const {
  Mosaic result = *this;
  for (Field& field : result.fields) field.stack = make(field);
  return result;
}

StackPtr Mosaic::stitched(const Versioned& maker) const {
  Stack::Info info = fields.front().stack->info();
  const bool same_channels = info.metadata.channels.size() == metadata.channels.size();
  std::vector<Channel> channels = same_channels ? metadata.channels : info.metadata.channels;
  info.metadata = metadata;
  info.metadata.channels = std::move(channels);
  info.shape = {info.shape.t, info.shape.c, planes, height, width};
  info.key = maker.mark({}).with("stitched", info.shape);
  for (const Field& field : fields)
    info.key = info.key.with(field.stack->key()).with_bytes(std::as_bytes(std::span(field.places)));
  return std::make_shared<StitchedStack>(std::move(info), fields);
}

}  // namespace siffmount
