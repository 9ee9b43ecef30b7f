#include "analysis/registration/moving.hpp"

#include "siffmount/lines.hpp"
#include "stack/beyond_edges.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

bool is_whole(double pixels) { return pixels == std::floor(pixels); }

class Mover {
 public:
  Mover(const Estimation& estimation, const Stack& source, const Correction& correction)
      : estimation_(estimation),
        source_(source),
        correction_(correction),
        edges_(estimation.settings.edges) {}

  void fill(const Position& origin, const Image& out) const {
    const WayToMove way = way_to_move(estimation_, correction_);
    if (way == WayToMove::copy) return copy_moved(origin, out);
    if (way == WayToMove::photons) return count_moved_photons(origin, out);
    const Index height = band_rows(shape(), sizeof(float), 128 * kKiB);
    Position band = origin;
    for (Index done = 0; done < out.shape(0); done += height, band.y += height)
      interpolate(band, out.range(0, done, std::min(height, out.shape(0) - done)));
  }

 private:
  Runtime& runtime() const { return source_.runtime(); }
  const Shape& shape() const { return source_.shape(); }
  PixelType type() const { return source_.type(); }

  bool is_odd_row(Index source_row, Edges edges) const {
    return inside(source_row, shape().y, edges).value_or(0) % 2 == 1;
  }

  void copy_moved(Position origin, const Image& out) const {
    origin.y -= floor_of(correction_.shift.y);
    origin.x -= floor_of(correction_.shift.x);
    read_beyond_edges(source_, origin, edges_, out);
    if (correction_.line_phase == 0) return;
    origin.x -= floor_of(correction_.line_phase);
    const Block odd = allocate_block(runtime(), type(), {1, out.shape(0), out.shape(1)});
    read_beyond_edges(source_, origin, edges_, odd[0]);
    for (Index y = 0; y < out.shape(0); ++y) {
      if (is_odd_row(origin.y + y, edges_))
        copy_pixels(odd.range(1, y, 1), out.range(0, y, 1).lifted(), type());
    }
  }

  void count_moved_photons(const Position& origin, const Image& out) const {
    const auto counts = allocate_volume<float, 3>(runtime(), {1, out.shape(0), out.shape(1)});
    siffmount::fill(counts, 0);
    move_photons(estimation_, source_, correction_, {origin.t, origin.c, origin.z},
                 [&](std::span<Photon> photons) {
                   for (const Photon photon : photons) {
                     const Index y = photon.y - origin.y;
                     const Index x = photon.x - origin.x;
                     if (y >= 0 && y < out.shape(0) && x >= 0 && x < out.shape(1))
                       ++counts(0, y, x);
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
      simd::interpolate(start, start, 0, fraction_of(-line_phase), size[1], &values(0, y, 0));
    }
    return values[0];
  }

  void interpolate(const Position& origin, const Image& out) const {
    const auto [height, width] = out.shape();
    const auto result = allocate_volume<float, 3>(runtime(), {1, height, width});
    const Offset back{-correction_.shift.y, -correction_.shift.x};
    std::array<Index, 2> least{floor_of(back.y), floor_of(back.x)};
    std::array<Index, 2> most = least;
    Volume<float, 3> backwards;
    if (!correction_.warp.empty()) {
      backwards =
          correction_at_pixels(estimation_, correction_, origin.y, origin.x, out.shape(), -1);
      const auto [ys, xs] = correction_.extremes();
      least = {floor_of(-ys[1]) - 1, floor_of(-xs[1]) - 1};
      most = {floor_of(-ys[0]) + 1, floor_of(-xs[0]) + 1};
    }
    const Plane source = gather(
        {origin.t, origin.c, origin.z, origin.y + least[0], origin.x + least[1]},
        {height + most[0] - least[0] + 1, width + most[1] - least[1] + 1}, correction_.line_phase);
    for (Index y = 0; y < height; ++y) {
      if (correction_.warp.empty()) {
        simd::interpolate(&source(y, 0), &source(y + 1, 0), fraction_of(back.y),
                          fraction_of(back.x), width, &result(0, y, 0));
      } else {
        simd::interpolate_each(source.data() + (y - least[0]) * source.shape(1) - least[1],
                               source.shape(1), &backwards(0, y, 0), &backwards(1, y, 0), width,
                               &result(0, y, 0));
      }
    }
    if (edges_ == Edges::zero) blank_outside(origin, backwards, result[0]);
    float_to_pixels(result, out.lifted(), type());
  }

  /// A pixel that is even partly from outside the frame would be a guess.
  void blank_outside(const Position& origin, const Volume<float, 3>& backwards,
                     const Plane& values) const {
    const Rectangle valid = correction_.valid(shape());
    const auto blank = [&](Index y, Index first, Index end) {
      for (Index x = first; x < end; ++x) {
        if (backwards.size() > 0 && is_from_inside({to_double(origin.y + y) + backwards(0, y, x),
                                                    to_double(origin.x + x) + backwards(1, y, x)},
                                                   correction_.line_phase, shape().y, shape().x))
          continue;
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

  const Estimation& estimation_;
  const Stack& source_;
  const Correction& correction_;
  Edges edges_;
};

}  // namespace

WayToMove way_to_move(const Estimation& estimation, const Correction& correction) {
  if (correction.warp.empty() && is_whole(correction.shift.y) && is_whole(correction.shift.x) &&
      is_whole(correction.line_phase))
    return WayToMove::copy;
  if (estimation.stack->info().has_photons && !estimation.subpixel) return WayToMove::photons;
  return correction.warp.empty() ? WayToMove::shift : WayToMove::bend;
}

std::vector<float> nodes_of(const Estimation& estimation, const Correction& correction, Index axis,
                            float sign) {
  const Index count = estimation.grid().nodes();
  std::vector<float> nodes(
      count, sign * static_cast<float>(axis == 0 ? correction.shift.y : correction.shift.x));
  if (!correction.warp.empty())
    simd::add_scaled(&correction.warp[axis * count], sign, count, nodes.data());
  return nodes;
}

Volume<float, 3> correction_at_pixels(const Estimation& estimation, const Correction& correction,
                                      Index top, Index left, const Image::Extent& size,
                                      float sign) {
  auto moves = allocate_volume<float, 3>(estimation.runtime(), {2, size[0], size[1]});
  for (Index axis = 0; axis < 2; ++axis) {
    WarpSampler sampler(estimation.grid(), nodes_of(estimation, correction, axis, sign),
                        to_double(left) - correction.grid_origin.x, 1, size[1]);
    for (Index y = 0; y < size[0]; ++y)
      sampler.sample_row(to_double(top + y) - correction.grid_origin.y, &moves(axis, y, 0));
  }
  if (!estimation.subpixel) {
    for (float& move : std::span(moves.data(), moves.size())) move = std::round(move);
  }
  return moves;
}

void move_pixels(const Estimation& estimation, const Stack& source, const Correction& correction,
                 const Position& origin, const Image& out) {
  Mover(estimation, source, correction).fill(origin, out);
}

void move_photons(const Estimation& estimation, const Stack& source, const Correction& correction,
                  const FrameId& frame, const PhotonSink& sink) {
  const Index down = round_to_index(correction.shift.y);
  const std::array right{
      round_to_index(correction.shift.x),
      round_to_index(correction.shift.x) + round_to_index(correction.line_phase)};
  const auto moves = correction.warp.empty()
                         ? Volume<float, 3>()
                         : correction_at_pixels(estimation, correction, 0, 0,
                                                {source.shape().y, source.shape().x});
  source.read_photons(frame, moving_photons(sink, [&, height = source.shape().y,
                                                   width = source.shape().x](Index& y, Index& x) {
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
                        return estimation.settings.edges == Edges::wrap;
                      }));
}

}  // namespace siffmount
