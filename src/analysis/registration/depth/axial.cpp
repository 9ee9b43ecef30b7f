#include "analysis/registration/depth/axial.hpp"

#include "siffmount/border.hpp"

namespace siffmount {
namespace {

class AxialStack final : public FrameStack {
 public:
  AxialStack(Info info, MotionPtr motion, StackPtr level)
      : FrameStack(std::move(info)), motion_(std::move(motion)), level_(std::move(level)) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    const PlaneMix mix = PlaneMix::of(*motion_, frame.t, frame.z);
    if (mix.first)
      level_->read_photons({frame.t, frame.c, mix.share > 0.5 ? mix.second : *mix.first}, sink);
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    const PlaneMix mix = PlaneMix::of(*motion_, origin.t, origin.z);
    const auto in_plane = [&](Index z) {
      return Position{origin.t, origin.c, z, origin.y, origin.x};
    };
    if (mix.first && mix.share == 0) {
      level_->read(in_plane(*mix.first), out.lifted());
      return;
    }
    const Plane values = zero_plane(runtime(), out.shape());
    if (mix.first) {
      const Plane second = zero_plane(runtime(), out.shape());
      level_->read(in_plane(*mix.first), values.lifted());
      level_->read(in_plane(mix.second), second.lifted());
      const bool blanks = motion_->estimation().settings.edges == Edges::zero;
      const Rectangle valid = valid_in_depth(*motion_, origin.t, origin.z);
      for (Index y = 0; y < out.shape(0); ++y) {
        for (Index x = 0; x < out.shape(1); ++x) {
          float& value = values(y, x);
          value = blanks && !valid.contains(origin.y + y, origin.x + x)
                      ? 0
                      : value + (second(y, x) - value) * mix.share;
        }
      }
    }
    float_to_pixels(values.lifted(), out.lifted(), type());
  }

  MotionPtr motion_;
  StackPtr level_;
};

}  // namespace

PlaneMix PlaneMix::of(const Motion& motion, Index t, Index z) {
  const double depth = motion.corrects_depth() ? motion.depth(t) : 0;
  if (std::isnan(depth) || depth == 0) return {z};
  const Index planes = motion.source()->shape().z;
  const Edges edges = motion.estimation().settings.edges;
  const double last = to_double(planes - 1);
  double position = to_double(z) - depth;
  const bool is_inside = position >= -0.5 && position <= last + 0.5;
  if (!is_inside && edges == Edges::zero) return {std::nullopt, 0, 0, false};
  if (edges != Edges::wrap) position = std::clamp(position, 0.0, last);
  const double below = std::floor(position);
  return {wrapped(static_cast<Index>(below), planes),
          wrapped(static_cast<Index>(below) + 1, planes), static_cast<float>(position - below),
          is_inside};
}

StackPtr corrected_in_depth(const MotionPtr& motion, const StackPtr& level) {
  Stack::Info info = level->info();
  info.key = info.key.with("in depth");
  return std::make_shared<AxialStack>(std::move(info), motion, level);
}

Rectangle valid_in_depth(const Motion& motion, Index t, Index z) {
  const PlaneMix mix = PlaneMix::of(motion, t, z);
  if (!mix.first || !mix.is_inside) return {};
  const Shape& shape = motion.source()->shape();
  const Rectangle first = motion.correction(t, *mix.first).valid(shape);
  const Rectangle second = mix.share > 0 ? motion.correction(t, mix.second).valid(shape) : first;
  return {std::max(first.top, second.top), std::min(first.bottom, second.bottom),
          std::max(first.left, second.left), std::min(first.right, second.right)};
}

}  // namespace siffmount
