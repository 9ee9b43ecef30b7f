#include "analysis/registration/corrected.hpp"

#include "analysis/registration/depth/axial.hpp"
#include "siffmount/lines.hpp"
#include "stack/beyond_edges.hpp"
#include "stack/frames.hpp"
#include "stack/over_time.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

bool is_whole(double pixels) { return pixels == std::floor(pixels); }
Index floor_of(double value) { return static_cast<Index>(std::floor(value)); }

/// The whole correction at each pixel of a region, times `sign`: [0] is dy and [1] is dx.
Volume<float, 3> correction_at_pixels(const Motion& motion, const Correction& correction, Index top,
                                      Index left, const Image::Extent& size, float sign = 1) {
  auto moves = allocate_volume<float, 3>(motion.source()->runtime(), {2, size[0], size[1]});
  const WarpGrid grid = motion.grid();
  for (Index axis = 0; axis < 2; ++axis) {
    std::vector<float> nodes(
        grid.nodes(),
        sign * static_cast<float>(axis == 0 ? correction.shift.y : correction.shift.x));
    if (!correction.warp.empty())
      simd::add_scaled(&correction.warp[axis * grid.nodes()], sign, grid.nodes(), nodes.data());
    WarpSampler sampler(grid, std::move(nodes), to_double(left) - correction.grid_origin.x, 1,
                        size[1]);
    for (Index y = 0; y < size[0]; ++y)
      sampler.sample_row(to_double(top + y) - correction.grid_origin.y, &moves(axis, y, 0));
  }
  if (!motion.estimation().subpixel) {
    for (float& move : std::span(moves.data(), moves.size())) move = std::round(move);
  }
  return moves;
}

class CorrectedStack final : public FrameStack {
 public:
  CorrectedStack(Info info, MotionPtr motion)
      : FrameStack(std::move(info)),
        motion_(std::move(motion)),
        source_(*motion_->source()),
        edges_(motion_->estimation().settings.edges) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    const Correction correction = motion_->correction(frame.t, frame.z);
    const Index down = round_to_index(correction.shift.y);
    const std::array right{
        round_to_index(correction.shift.x),
        round_to_index(correction.shift.x) + round_to_index(correction.line_phase)};
    const auto moves = correction.warp.empty() ? Volume<float, 3>()
                                               : correction_at_pixels(*motion_, correction, 0, 0,
                                                                      {shape().y, shape().x});
    source_.read_photons(
        frame, moving_photons(sink, [&, height = shape().y, width = shape().x](Index& y, Index& x) {
          x += right[y & 1];
          y += down;
          if (moves.size() > 0) {
            const std::array near{std::clamp<Index>(y, 0, height - 1),
                                  std::clamp<Index>(x, 0, width - 1)};
            y += round_to_index(moves(0, near[0], near[1])) - down;
            x += round_to_index(moves(1, near[0], near[1])) - right[0];
          }
          if (y >= 0 && y < height && x >= 0 && x < width) return true;
          y = wrapped(y, height);
          x = wrapped(x, width);
          return edges_ == Edges::wrap;
        }));
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    const Correction correction = motion_->correction(origin.t, origin.z);
    if (correction.warp.empty() && is_whole(correction.shift.y) && is_whole(correction.shift.x) &&
        is_whole(correction.line_phase)) {
      copy_moved(origin, correction, out);
    } else if (info().has_photons && !motion_->estimation().subpixel) {
      count_moved_photons(origin, out);
    } else {
      const Index height = band_rows(shape(), sizeof(float),
                                     motion_->engine().prefers_batches() ? 2 * kMiB : 128 * kKiB);
      Position band = origin;
      for (Index done = 0; done < out.shape(0); done += height, band.y += height)
        interpolate(band, correction, out.range(0, done, std::min(height, out.shape(0) - done)));
    }
  }

  bool is_odd_row(Index source_row, Edges edges) const {
    return inside(source_row, shape().y, edges).value_or(0) % 2 == 1;
  }

  void copy_moved(Position origin, const Correction& correction, const Image& out) const {
    origin.y -= floor_of(correction.shift.y);
    origin.x -= floor_of(correction.shift.x);
    read_beyond_edges(source_, origin, edges_, out);
    if (correction.line_phase == 0) return;
    origin.x -= floor_of(correction.line_phase);
    const Block odd = allocate_block(runtime(), type(), {1, out.shape(0), out.shape(1)});
    read_beyond_edges(source_, origin, edges_, odd[0]);
    for (Index y = 0; y < out.shape(0); ++y) {
      if (is_odd_row(origin.y + y, edges_))
        copy_pixels(odd.range(1, y, 1), out.range(0, y, 1).lifted(), type());
    }
  }

  /// Sampling a field at whole pixels would lose some photons and count others twice.
  void count_moved_photons(const Position& origin, const Image& out) const {
    const auto counts = allocate_volume<float, 3>(runtime(), {1, out.shape(0), out.shape(1)});
    siffmount::fill(counts, 0);
    read_photons({origin.t, origin.c, origin.z}, [&](std::span<Photon> photons) {
      for (const Photon photon : photons) {
        const Index y = photon.y - origin.y;
        const Index x = photon.x - origin.x;
        if (y >= 0 && y < out.shape(0) && x >= 0 && x < out.shape(1)) ++counts(0, y, x);
      }
    });
    float_to_pixels(counts, out.lifted(), type());
  }

  /// A region of the source, as floats, with the line phase corrected.
  Plane gather(Position origin, const Image::Extent& size, double line_phase) const {
    const Edges edges = edges_ == Edges::wrap ? Edges::wrap : Edges::replicate;
    const Index margin = line_phase == 0 ? 0 : floor_of(std::abs(line_phase)) + 2;
    origin.x -= margin;
    const Block pixels = allocate_block(runtime(), type(), {1, size[0], size[1] + 2 * margin});
    read_beyond_edges(source_, origin, edges, pixels[0]);
    const auto values = allocate_volume<float, 3>(runtime(), {1, size[0], size[1]});
    pixels_to_float(pixels.range(2, margin, size[1]), type(), values);
    if (margin == 0) return values[0];
    const auto row = allocate_volume<float, 3>(runtime(), {1, 1, pixels.shape(2)});
    const float* start = row.data() + margin + floor_of(-line_phase);
    for (Index y = 0; y < size[0]; ++y) {
      if (!is_odd_row(origin.y + y, edges)) continue;
      pixels_to_float(pixels.range(1, y, 1), type(), row);
      simd::interpolate(start, start, 0, static_cast<float>(-line_phase - std::floor(-line_phase)),
                        size[1], &values(0, y, 0));
    }
    return values[0];
  }

  void interpolate(const Position& origin, const Correction& correction, const Image& out) const {
    const auto result = allocate_volume<float, 3>(runtime(), {1, out.shape(0), out.shape(1)});
    Resampling work;
    std::array<Index, 2> least{floor_of(-correction.shift.y), floor_of(-correction.shift.x)};
    std::array<Index, 2> most = least;
    Volume<float, 3> backwards;
    if (correction.warp.empty()) {
      work.down = static_cast<float>(-correction.shift.y - to_double(least[0]));
      work.right = static_cast<float>(-correction.shift.x - to_double(least[1]));
    } else {
      backwards = correction_at_pixels(*motion_, correction, origin.y, origin.x, out.shape(), -1);
      const auto [ys, xs] = correction.extremes();
      least = {floor_of(-ys[1]) - 1, floor_of(-xs[1]) - 1};
      most = {floor_of(-ys[0]) + 1, floor_of(-xs[0]) + 1};
      work.top = -least[0];
      work.left = -least[1];
      work.each_down = backwards[0].data();
      work.each_right = backwards[1].data();
    }
    const Plane source =
        gather({origin.t, origin.c, origin.z, origin.y + least[0], origin.x + least[1]},
               {out.shape(0) + most[0] - least[0] + 1, out.shape(1) + most[1] - least[1] + 1},
               correction.line_phase);
    std::tie(work.source, work.source_rows, work.source_columns) =
        std::tuple(source.data(), source.shape(0), source.shape(1));
    std::tie(work.out, work.rows, work.columns) =
        std::tuple(result.data(), out.shape(0), out.shape(1));
    motion_->engine().resample(work);
    if (edges_ == Edges::zero) blank_outside(origin, correction, backwards, result[0]);
    float_to_pixels(result, out.lifted(), type());
  }

  /// A pixel that is even partly from outside the frame would be a guess.
  void blank_outside(const Position& origin, const Correction& correction,
                     const Volume<float, 3>& backwards, const Plane& values) const {
    const Rectangle valid = correction.valid(shape());
    const auto blank = [&](Index y, Index first, Index end) {
      for (Index x = first; x < end; ++x) {
        if (backwards.size() > 0) {
          const double row = to_double(origin.y + y) + backwards(0, y, x);
          const double column = to_double(origin.x + x) + backwards(1, y, x);
          if (row >= 0 && row <= to_double(shape().y - 1) &&
              column >= std::max(correction.line_phase, 0.0) &&
              column <= to_double(shape().x - 1) + std::min(correction.line_phase, 0.0))
            continue;
        }
        values(y, x) = 0;
      }
    };
    const Index width = values.shape(1);
    for (Index y = 0; y < values.shape(0); ++y) {
      const bool row_is_valid = origin.y + y >= valid.top && origin.y + y < valid.bottom;
      blank(y, 0, row_is_valid ? std::min(valid.left - origin.x, width) : width);
      blank(y, std::max<Index>(valid.right - origin.x, 0), width);
    }
  }

  MotionPtr motion_;
  const Stack& source_;
  Edges edges_;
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
  return mean_over_time(
      subset(corrected_stack(motion), {.t = sample, .c = IndexList::range(motion->channel(), 1)}),
      subset(bad_frame_stack(motion), {.t = sample}));
}

StackPtr warp_stack(const MotionPtr& motion) {
  Stack::Info info =
      info_from(*motion, *motion->source(), PixelType::float32, motion->key().with("field"));
  info.shape.c = 2;
  info.metadata.channels = {Channel::numbered(1, 0), Channel::numbered(2, 1)};
  info.metadata.channels[0].name = "dy";
  info.metadata.channels[1].name = "dx";
  return generated(std::move(info), [motion](const Position& origin, const Image& out) {
    const auto moves = correction_at_pixels(*motion, motion->correction(origin.t, origin.z),
                                            origin.y, origin.x, out.shape());
    float_to_pixels(moves.range(0, origin.c, 1), out.lifted(), PixelType::float32);
  });
}

}  // namespace siffmount
