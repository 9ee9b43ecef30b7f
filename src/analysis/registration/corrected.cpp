#include "analysis/registration/corrected.hpp"

#include "analysis/registration/depth/axial.hpp"
#include "analysis/registration/moving.hpp"
#include "siffmount/lines.hpp"
#include "stack/cached.hpp"
#include "stack/frames.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

class CorrectedStack final : public FrameStack {
 public:
  CorrectedStack(Info info, MotionPtr motion)
      : FrameStack(std::move(info)), motion_(std::move(motion)) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    move_photons(motion_->estimation(), *motion_->source(), motion_->correction(frame.t, frame.z),
                 frame, sink);
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    if (const Block made = motion_->corrected_in_batch({origin.t, origin.z}); made.size() > 0) {
      copy_pixels(made.sub({origin.c, origin.y, origin.x}, {1, out.shape(0), out.shape(1)}),
                  out.lifted(), type());
    } else {
      move_pixels(motion_->estimation(), *motion_->source(),
                  motion_->correction(origin.t, origin.z), origin, out);
      // In a volume, its neighbours may still want it for their depth.
      if (out.size() == shape().y * shape().x && !motion_->has_volume_depth())
        release_frame(*motion_->source(), {origin.t, origin.c, origin.z});
    }
  }

  MotionPtr motion_;
};

/// For a stack that depends on the corrections.
Stack::Info info_from(const Motion& motion, const Stack& model, PixelType type, const Key& key) {
  Stack::Info info = derived_info(model, type, key);
  info.metadata.origin = motion.origin_with_guides(info.metadata.origin);
  return info;
}

bool is_bad(const Motion& motion, Index t, Index z) {
  const PlaneMix mix = PlaneMix::of(motion, t, z);
  return !mix.first || !mix.is_inside ||
         ((motion.flags(t, *mix.first) | (mix.share > 0 ? motion.flags(t, mix.second) : 0)) &
          kBad) != 0;
}

}  // namespace

StackPtr corrected_stack(const MotionPtr& motion) {
  const Stack& source = *motion->source();
  const StackPtr level = std::make_shared<CorrectedStack>(
      info_from(*motion, source, source.type(),
                source.key().with("corrected", motion->key(), motion->estimation().settings.edges)),
      motion);
  return motion->corrects_depth() ? corrected_in_depth(motion, level) : level;
}

StackPtr coverage_stack(const MotionPtr& motion) {
  return generated(
      info_from(*motion, *motion->estimation().stack, PixelType::uint8,
                motion->key().with("coverage")),
      [motion](const Position& origin, const Image& out) {
        const Rectangle valid = valid_in_depth(*motion, origin.t, origin.z);
        const Index top = std::clamp<Index>(valid.top - origin.y, 0, out.shape(0));
        const Index left = std::clamp<Index>(valid.left - origin.x, 0, out.shape(1));
        fill(out, std::byte{0});
        fill(out.sub({top, left}, {std::clamp(valid.bottom - origin.y, top, out.shape(0)) - top,
                                   std::clamp(valid.right - origin.x, left, out.shape(1)) - left}),
             std::byte{1});
      });
}

StackPtr bad_frame_stack(const MotionPtr& motion) {
  return generated(info_from(*motion, *motion->estimation().stack, PixelType::uint8,
                             motion->key().with("bad frames")),
                   [motion](const Position& origin, const Image& out) {
                     fill(out, is_bad(*motion, origin.t, origin.z) ? std::byte{1} : std::byte{0});
                   });
}

StackPtr reference_stack(const MotionPtr& motion) {
  const IndexList& sample = motion->estimation().sample;
  const MotionPtr sampled =
      motion->for_reading({.is_plane_by_plane = true, .is_summed = true, .times = sample});
  return mean_over_time(
      subset(corrected_stack(sampled), {.t = sample, .c = IndexList::range(motion->channel(), 1)}),
      subset(bad_frame_stack(sampled), {.t = sample}));
}

StackPtr warp_stack(const MotionPtr& motion) {
  Stack::Info info =
      info_from(*motion, *motion->source(), PixelType::float32, motion->key().with("field"));
  info.shape.c = 2;
  info.metadata.channels = {Channel::numbered(1, 0), Channel::numbered(2, 1)};
  info.metadata.channels[0].name = "dy";
  info.metadata.channels[1].name = "dx";
  return generated(std::move(info), [motion](const Position& origin, const Image& out) {
    const auto moves =
        correction_at_pixels(motion->estimation(), motion->correction(origin.t, origin.z), origin.y,
                             origin.x, out.shape());
    float_to_pixels(moves.range(0, origin.c, 1), out.lifted(), PixelType::float32);
  });
}

}  // namespace siffmount
