#include "siffmount/orientation.hpp"
#include "siffmount/selection.hpp"

namespace siffmount {
namespace {

class OrientedStack final : public Stack {
 public:
  OrientedStack(Info info, StackPtr source, const Reorientation& turn)
      : Stack(std::move(info)), source_(std::move(source)), turn_(turn), back_(turn.inverse()) {}

 private:
  /// The source writes straight into `out`, seen through the source's own axes.
  void fill(const Position& origin, const Block& out) const override {
    std::array start{origin.z, origin.y, origin.x};
    const std::array length{shape().z, shape().y, shape().x};
    for (std::size_t axis = 0; axis < 3; ++axis) {
      if (turn_.reversed[axis]) start[axis] = length[axis] - start[axis] - out.shape(axis);
    }
    const auto [z, y, x] = back_.reorder(start);
    source_->read({origin.t, origin.c, z, y, x}, back_.apply(out));
  }

  StackPtr source_;
  Reorientation turn_;
  Reorientation back_;
};

Metadata turned(const StackPtr& source, const Reorientation& turn) {
  Metadata metadata = source->metadata();
  const auto sizes = turn.reorder(std::array{metadata.dz, metadata.dy, metadata.dx});
  metadata.dz = sizes[0];
  metadata.dy = sizes[1];
  metadata.dx = sizes[2];

  const bool keeps_planes = turn.source[0] == 0;
  const auto turn_depths = [&](std::vector<double>& depths) {
    if (!keeps_planes) depths.clear();
    if (turn.reversed[0]) std::ranges::reverse(depths);
  };
  turn_depths(metadata.zs);
  for (Channel& channel : metadata.channels) turn_depths(channel.zs);
  if (!keeps_planes) metadata.roi_size.reset();
  if (metadata.roi_size && turn.source[1] == 2) std::ranges::reverse(*metadata.roi_size);

  // A plane cut across the scanned ones takes the time at which its volume began.
  metadata.clock = [source, keeps_planes, reversed = turn.reversed[0]](Index t, Index z) {
    const Index plane = reversed ? source->shape().z - 1 - z : z;
    return source->metadata().time_of(t, keeps_planes ? plane : 0);
  };
  return metadata;
}

}  // namespace

StackPtr oriented(StackPtr source, std::string_view code) {
  if (code == source->metadata().orientation) return source;
  const auto turn = Reorientation::between(source->metadata().orientation, code);
  Stack::Info info = source->info();
  const auto [z, y, x] = turn.reorder(std::array{info.shape.z, info.shape.y, info.shape.x});
  info.shape = {info.shape.t, info.shape.c, z, y, x};
  info.metadata = turned(source, turn);
  info.metadata.orientation = code;
  info.key = source->key().with("oriented", source->metadata().orientation, code);
  info.computed = true;
  info.has_photons = false;
  return std::make_shared<OrientedStack>(std::move(info), std::move(source), turn);
}

}  // namespace siffmount
