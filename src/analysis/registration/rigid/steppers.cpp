#include "analysis/registration/rigid/steppers.hpp"

#include "analysis/statistics.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// In pixels: about the width of a patch of activity.
constexpr double kGainSigma = 10;
/// Binning gives neighbouring samples the same photons; this is the effect on a sum's variance.
constexpr double kSharedNoise = 1.6;

class GainFit {
 public:
  GainFit(const Estimation& estimation, const Plane& light, const Inside& inside)
      : estimation_(estimation), light_(light), inside_(inside) {}

  std::optional<Refined> operator()(const Plane& moved, const Offset& gone) {
    return step_from(moved, gone);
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
  std::optional<Refined> step_from(const Plane& moved, const Offset& gone) {
    const Plane model = inside_.of(moved);
    const Plane light = inside_.of(light_);
    const std::array slopes{inside_.of(slope_of(moved, 0)), inside_.of(slope_of(moved, 1))};
    if (smooth_light_.size() == 0) {
      smooth_light_ = smooth(light);
      smooth_model_ = smooth(model);
      smooth_slopes_ = {smooth(slopes[0]), smooth(slopes[1])};
      constexpr double kDimmest = 0.02;  // of the mean
      floor_ = static_cast<float>(kDimmest *
                                  std::reduce(moved.data(), moved.data() + moved.size(), 0.0) /
                                  to_double(moved.size()));
    }
    const auto gone_y = static_cast<float>(gone.y);
    const auto gone_x = static_cast<float>(gone.x);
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

  const Plane& light_;

  Inside inside_;
  Plane smooth_light_, smooth_model_;
  std::array<Plane, 2> smooth_slopes_;
  float floor_ = 0;
};

float tapered_mean(const TileShape& tiles, const Plane& image) {
  const std::vector<RowLevel> rows = row_levels(tiles, image);
  double sum = 0;
  for (std::size_t y = 0; y < rows.size(); ++y) sum += rows[y].mean * tiles.y.taper[y];
  return static_cast<float>(sum / std::accumulate(tiles.y.taper.begin(), tiles.y.taper.end(), 0.0));
}

TileShape tapered_to(TileShape tiles, const Inside& inside) {
  static constexpr double kRamp = 1.5;
  const auto narrow = [](std::vector<float>& taper, Index first, Index end) {
    std::ranges::fill(taper, 0.0F);
    std::ranges::copy(edge_taper(end - first, std::min(kRamp, to_double(end - first) / 4)),
                      taper.begin() + first);
  };
  narrow(tiles.y.taper, inside.top, inside.bottom);
  narrow(tiles.x.taper, inside.left, inside.right);
  return tiles;
}

}  // namespace

Stepper gain_stepper(const Estimation& estimation, const Plane& light, const Inside& inside) {
  return GainFit(estimation, light, inside);
}

Stepper overlap_stepper(const Estimation& estimation, const Reference& reference,
                        const Plane& light, const Inside& inside) {
  const auto spectrum_of = [&estimation, &reference,
                            tiles = tapered_to(estimation.tiles, inside)](const Plane& image) {
    const Plane cleaned = zero_plane(estimation.runtime(), image.shape());
    std::ranges::copy(values_of(image), cleaned.data());
    // Across a short side, the levels of rows or columns are much of the picture.
    if (reference.traits().has_stripes()) {
      clean(tiles, {std::numeric_limits<float>::max(), 0}, cleaned);
    } else {
      simd::subtract(tapered_mean(tiles, cleaned), cleaned.size(), cleaned.data());
    }
    return reference.capped(spectrum_of_cleaned(estimation.runtime(), tiles, cleaned)).values;
  };
  return [&estimation, &reference, spectrum_of, own = spectrum_of(light)](
             const Plane& moved, const Offset&) -> std::optional<Refined> {
    constexpr Index kReach = 1 + Peak::kMargin;
    const Buffer<Complex> product = spectrum_of(moved);
    for (Index i = 0; i < own.size(); ++i)
      product[i] = own[i] * std::conj(product[i]) * reference.weights()[i];
    const Peak peak = Peak::of(estimation.window_of(product.data(), kReach, kReach));
    if (peak.is_flat) return std::nullopt;
    return Refined{peak.lag, estimation.variance_of(peak)};
  };
}

}  // namespace siffmount
