#include "analysis/registration/rigid/refinement.hpp"

#include "analysis/registration/results.hpp"
#include "analysis/statistics.hpp"
#include "analysis/summing.hpp"
#include "siffmount/lines.hpp"

namespace siffmount {
namespace {

constexpr Index kShortSide = 48;
/// In pixels: about the width of a patch of activity.
constexpr double kGainSigma = 10;
constexpr int kMostSteps = 6;
/// In samples.
constexpr double kLongestStep = 0.7;
constexpr double kSettledStep = 0.01;
constexpr double kFarthestFromStart = 3;
/// Of the picture, each time from the last one's shifts.
constexpr int kPictureRounds = 3;
/// Binning gives neighbouring samples the same photons; this is the effect on a sum's variance.
constexpr double kSharedNoise = 1.6;

/// Rows and columns from the first up to the end, of a picture sampled at an offset, that come from
/// at least `margin` inside it.
struct Inside {
  Inside(const Plane::Extent& shape, const Offset& by, Index margin) {
    const auto along = [margin](Index length, double offset) {
      return std::pair(std::max<Index>(margin - round_to_index(offset), 0),
                       std::min(length - margin - round_to_index(offset), length));
    };
    std::tie(top, bottom) = along(shape[0], by.y);
    std::tie(left, right) = along(shape[1], by.x);
  }
  Plane of(const Plane& image) const {
    return image.sub({top, left}, {bottom - top, right - left});
  }
  bool is_empty() const { return bottom <= top || right <= left; }

  Index top, bottom, left, right;
};

/// Light above the dark level. Empty if the frame has a flash.
Plane light_of(const Estimation& estimation, const PlaneTraits& traits, const Stack& frames,
               Index t, Index z) {
  Plane light = estimation.tiles.binned(frames, {t, 0, z});
  if (has_flash(estimation.tiles, traits.usual, light)) return {};
  simd::subtract(traits.dark, light.size(), light.data());
  return light;
}

/// One frame's fit.
class Fit {
 public:
  Fit(const Estimation& estimation, const Plane& picture, const Plane& light, const Offset& start)
      : estimation_(estimation),
        picture_(picture),
        light_(light),
        start_(start),
        inside_(light.shape(), {-start.y, -start.x}, 1) {}

  std::optional<Refined> run(int most_steps) {
    if (inside_.is_empty()) return std::nullopt;
    Refined result{start_};
    for (int step = 0; step < most_steps; ++step) {
      const std::optional<Refined> change = step_from(result.lag, step == 0);
      if (!change) return std::nullopt;
      const double length = std::hypot(change->lag.y, change->lag.x);
      const double share = std::min(kLongestStep / length, 1.0);
      result = {{result.lag.y + share * change->lag.y, result.lag.x + share * change->lag.x},
                change->variance};
      if (length < kSettledStep) break;
    }
    if (!(std::hypot(result.lag.y - start_.y, result.lag.x - start_.x) < kFarthestFromStart))
      return std::nullopt;
    return result;
  }

 private:
  Plane smooth(const Plane& image) const {
    return blurred(estimation_.runtime(), image, estimation_.in_samples({kGainSigma, kGainSigma}));
  }

  Plane slope_of(const Plane& image, std::size_t axis) const {
    const Plane slope = allocate_volume<float, 2>(estimation_.runtime(), image.shape());
    const auto [height, width] = image.shape();
    for (Index y = 0; y < height; ++y) {
      const float* before = &image(axis == 0 ? std::max<Index>(y - 1, 0) : y, 0);
      const float* after = &image(axis == 0 ? std::min(y + 1, height - 1) : y, 0);
      const Index step = axis == 0 ? 0 : 1;
      float* out = &slope(y, 0);
      for (Index x = 0; x < width; ++x)
        out[x] = (after[std::min(x + step, width - 1)] - before[std::max<Index>(x - step, 0)]) / 2;
    }
    return slope;
  }

  /// A step of Fisher's scoring. The gains are profiled out: they take the smooth part of each
  /// slope, and what is left is the evidence for a shift.
  std::optional<Refined> step_from(const Offset& lag, bool is_first) {
    const Plane moved = sampled_at(estimation_.runtime(), picture_, {-lag.y, -lag.x});
    const Plane model = inside_.of(moved);
    const Plane light = inside_.of(light_);
    const std::array slopes{inside_.of(slope_of(moved, 0)), inside_.of(slope_of(moved, 1))};
    if (is_first) {
      smooth_light_ = smooth(light);
      smooth_model_ = smooth(model);
      smooth_slopes_ = {smooth(slopes[0]), smooth(slopes[1])};
      floor_ = static_cast<float>(
          0.02 * std::reduce(picture_.data(), picture_.data() + picture_.size(), 0.0) /
          to_double(picture_.size()));
    }
    const auto gone_y = static_cast<float>(lag.y - start_.y);
    const auto gone_x = static_cast<float>(lag.x - start_.x);
    Offset score;
    // yy, xx and xy: of the information, and of the scatter of the score.
    std::array<double, 3> known{};
    std::array<double, 3> scatter{};
    for (Index y = 0; y < model.shape(0); ++y) {
      for (Index x = 0; x < model.shape(1); ++x) {
        const float wide_y = smooth_slopes_[0](y, x);
        const float wide_x = smooth_slopes_[1](y, x);
        const float wide =
            std::max(smooth_model_(y, x) - gone_y * wide_y - gone_x * wide_x, floor_ / 8);
        const float own = std::max(model(y, x), floor_);
        const float gain = smooth_light_(y, x) / wide;
        const float down = slopes[0](y, x) / own - wide_y / wide;
        const float right = slopes[1](y, x) / own - wide_x / wide;
        const float miss = light(y, x) - gain * model(y, x);
        const float expected = std::max(gain, 0.0F) * own;
        score = {score.y + down * miss, score.x + right * miss};
        const std::array products{down * down, right * right, down * right};
        for (std::size_t i = 0; i < 3; ++i) {
          known[i] += products[i] * expected;
          scatter[i] += products[i] * miss * miss;
        }
      }
    }
    return solve(score, known, scatter);
  }

  std::optional<Refined> solve(const Offset& score, const std::array<double, 3>& known,
                               const std::array<double, 3>& scatter) const {
    const double determinant = known[0] * known[1] - known[2] * known[2];
    if (!(determinant > 0)) return std::nullopt;
    const Offset for_y{known[1] / determinant, -known[2] / determinant};
    const Offset for_x{-known[2] / determinant, known[0] / determinant};
    const auto variance = [&](const Offset& row) {
      return row.y * row.y * scatter[0] + row.x * row.x * scatter[1] +
             2 * row.y * row.x * scatter[2];
    };
    const Offset bin = estimation_.in_pixels({1, 1});
    return Refined{{-for_y.y * score.y - for_y.x * score.x, -for_x.y * score.y - for_x.x * score.x},
                   (variance(for_y) * square(bin.y) + variance(for_x) * square(bin.x)) *
                       (bin.y > 1 ? kSharedNoise : 1) * (bin.x > 1 ? kSharedNoise : 1)};
  }

  const Estimation& estimation_;
  const Plane& picture_;
  const Plane& light_;
  Offset start_;
  Inside inside_;
  Plane smooth_light_, smooth_model_;
  std::array<Plane, 2> smooth_slopes_;
  float floor_ = 0;
};

/// The aligned sample: at each place the sum of its light, then how many frames saw it, and then
/// each member's lag.
class Picture {
 public:
  static Index size_for(const Estimation& estimation) {
    return 2 * (estimation.tiles.y.samples * estimation.tiles.x.samples + estimation.sample.size());
  }

  Picture(const Estimation& estimation, Buffer<float> values)
      : estimation_(estimation),
        values_(std::move(values)),
        shape_{estimation.tiles.y.samples, estimation.tiles.x.samples},
        size_(shape_[0] * shape_[1]) {}

  void add(const Plane& light, const Offset& lag, float sign) const {
    const Inside inside(shape_, lag, 0);
    if (inside.is_empty()) return;
    for_each_pair(inside.of(sampled_at(estimation_.runtime(), light, lag)),
                  inside.of(Plane::over(values_.data(), shape_)),
                  [sign](float value, float& sum) { sum += sign * value; });
    for (const Line<float> line : Lines(inside.of(Plane::over(&values_[size_], shape_))))
      line.for_each([sign](float& seen) { seen += sign; });
  }

  Offset lag_of(Index member) const {
    return {values_[2 * (size_ + member)], values_[2 * (size_ + member) + 1]};
  }
  void set_lag(Index member, const Offset& lag) const {
    values_[2 * (size_ + member)] = static_cast<float>(lag.y);
    values_[2 * (size_ + member) + 1] = static_cast<float>(lag.x);
  }

  /// A member's own `light` is left out, wherever others saw the place too.
  Plane mean_for(std::optional<Index> member, const Plane& light) const {
    Runtime& runtime = estimation_.runtime();
    const Picture others(estimation_, runtime.memory().copy<float>(values_.span()));
    if (member) others.add(light, lag_of(*member), -1);
    Plane mean = allocate_volume<float, 2>(runtime, shape_);
    for (Index i = 0; i < size_; ++i) {
      const Buffer<float>& from = others.values_[size_ + i] > 0 ? others.values_ : values_;
      mean.data()[i] = from[i] / std::max(from[size_ + i], 1.0F);
    }
    return mean;
  }

  const Buffer<float>& values() const { return values_; }

 private:
  const Estimation& estimation_;
  Buffer<float> values_;
  Plane::Extent shape_;
  Index size_;
};

Buffer<float> build_picture(const Estimation& estimation, const Reference& reference, Index z) {
  Runtime& runtime = estimation.runtime();
  const Index size = Picture::size_for(estimation);
  std::vector<Index> used = estimation.wanted_members();
  std::erase_if(used, [&](Index member) { return !reference.uses(member); });
  const double count = to_double(std::ssize(used));
  Buffer<float> last;
  for (int round = 0; round <= kPictureRounds; ++round) {
    last = summed(runtime, std::ssize(used), size, [&](Index item, float* sums) {
      const Index member = used[item];
      const Plane light =
          light_of(estimation, reference.traits(), *estimation.stack, estimation.sample[member], z);
      if (light.size() == 0) return;
      Offset lag = reference.lag_of(member);
      if (round > 0) {
        const Picture before(estimation, last);
        lag = before.lag_of(member);
        const Plane others = before.mean_for(member, light);
        // Each goes only its share of the way, as in the reference's own rounds.
        if (const auto found = Fit(estimation, others, light, lag).run(2))
          lag = {std::lerp(found->lag.y, lag.y, 1 / count),
                 std::lerp(found->lag.x, lag.x, 1 / count)};
      }
      const Picture next(estimation, Buffer<float>({std::shared_ptr<void>(), sums}, size));
      next.add(light, lag, 1);
      next.set_lag(member, lag);
    });
  }
  return last;
}

}  // namespace

bool needs_refinement(const Estimation& estimation, const Reference& reference) {
  const Shape& shape = estimation.stack->shape();
  return !estimation.is_phase() && !reference.traits().has_stripes() && !reference.has_ripple() &&
         (reference.traits().is_uneven() || std::min(shape.y, shape.x) <= kShortSide);
}

std::optional<Refined> refine_lag(const Estimation& estimation, const Stack& frames, Index t,
                                  Index z, const Offset& start) {
  const auto reference = Reference::of(estimation, z);
  const Plane light = light_of(estimation, reference->traits(), frames, t, z);
  if (light.size() == 0) return std::nullopt;
  const Picture picture(estimation,
                        kept<float>(*estimation.stack, kPictureResult.key(estimation.key, z),
                                    Length::exactly(Picture::size_for(estimation)),
                                    [&] { return build_picture(estimation, *reference, z); }));
  std::optional<Index> member = estimation.member_of(t);
  if (member && !reference->uses(*member)) member.reset();
  const Plane others = picture.mean_for(member, light);
  return Fit(estimation, others, light, start).run(kMostSteps);
}

}  // namespace siffmount
