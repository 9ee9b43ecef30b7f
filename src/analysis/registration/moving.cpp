#include "analysis/registration/moving.hpp"

#include "siffmount/lines.hpp"
#include "stack/beyond_edges.hpp"
#include "volume/image_kernels.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

bool is_whole(double pixels) { return pixels == std::floor(pixels); }

/// The correction at each pixel, a row at a time.
class FieldRows {
 public:
  FieldRows(const Estimation& estimation, const Correction& correction, Index left, Index width,
            float sign)
      : down(width),
        right(width),
        top_(correction.grid_origin.y),
        is_subpixel_(estimation.subpixel),
        along_y_(estimation.grid(), nodes_of(estimation, correction, 0, sign),
                 to_double(left) - correction.grid_origin.x, 1, width),
        along_x_(along_y_.with_nodes(nodes_of(estimation, correction, 1, sign))) {}

  void move_to(Index y) {
    along_y_.sample_row(to_double(y) - top_, down.data());
    along_x_.sample_row(to_double(y) - top_, right.data());
    for (std::size_t x = 0; !is_subpixel_ && x < down.size(); ++x) {
      down[x] = std::round(down[x]);
      right[x] = std::round(right[x]);
    }
  }

  std::vector<float> down, right;

 private:
  double top_;
  bool is_subpixel_;
  WarpSampler along_y_, along_x_;
};

class Mover {
 public:
  Mover(const Estimation& estimation, const Stack& source, const Correction& correction)
      : estimation_(estimation),
        source_(source),
        correction_(correction),
        edges_(estimation.settings.edges),
        valid_(correction.valid(source.shape())),
        extremes_(correction.extremes()) {}

  void fill(const Position& origin, const Image& out) const {
    const WayToMove way = way_to_move(estimation_, correction_);
    if (way == WayToMove::copy) return copy_moved(origin, out);
    if (way == WayToMove::photons) return count_moved_photons(origin, out);
    std::optional<FieldRows> field;
    if (way == WayToMove::bend) field.emplace(estimation_, correction_, origin.x, out.shape(1), -1);
    const Index height = band_rows(shape(), sizeof(float), 128 * kKiB);
    Position band = origin;
    for (Index done = 0; done < out.shape(0); done += height, band.y += height)
      interpolate(band, field ? &*field : nullptr,
                  out.range(0, done, std::min(height, out.shape(0) - done)));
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

  Edges edges_between_pixels() const {
    return edges_ == Edges::wrap ? Edges::wrap : Edges::replicate;
  }

  Block pixels_at(const Position& origin, const Image::Extent& size) const {
    Block pixels = allocate_block(runtime(), type(), {1, size[0], size[1]});
    read_beyond_edges(source_, origin, edges_between_pixels(), pixels[0]);
    return pixels;
  }

  /// A region of the source, as floats, with the line phase corrected.
  Plane gather(Position origin, const Image::Extent& size, double line_phase) const {
    const Index margin = line_phase == 0 ? 0 : floor_of(std::abs(line_phase)) + 2;
    origin.x -= margin;
    const Block pixels = pixels_at(origin, {size[0], size[1] + 2 * margin});
    const auto values = allocate_volume<float, 3>(runtime(), {1, size[0], size[1]});
    pixels_to_float(pixels.range(2, margin, size[1]), type(), values);
    if (margin == 0) return values[0];
    const auto row = allocate_volume<float, 3>(runtime(), {1, 1, pixels.shape(2)});
    const float* start = row.data() + margin + floor_of(-line_phase);
    for (Index y = 0; y < size[0]; ++y) {
      if (!is_odd_row(origin.y + y, edges_between_pixels())) continue;
      pixels_to_float(pixels.range(1, y, 1), type(), row);
      simd::interpolate(start, start, 0, fraction_of(-line_phase), size[1], &values(0, y, 0));
    }
    return values[0];
  }

  /// `field` leads from each pixel back to its source; it is null if the frame moves as a whole.
  void interpolate(const Position& origin, FieldRows* field, const Image& out) const {
    const auto [height, width] = out.shape();
    const auto& [ys, xs] = extremes_;
    const Index slack = field != nullptr ? 1 : 0;
    const std::array least{floor_of(-ys[1]) - slack, floor_of(-xs[1]) - slack};
    const std::array most{floor_of(-ys[0]) + slack, floor_of(-xs[0]) + slack};
    const Position corner{origin.t, origin.c, origin.z, origin.y + least[0], origin.x + least[1]};
    const Image::Extent size{height + most[0] - least[0] + 1, width + most[1] - least[1] + 1};
    const bool is_direct = size_of(type()) == 2 && out.stride(1) == 2;
    const bool needs_floats = !is_direct || field != nullptr || correction_.line_phase != 0;
    const Plane source = needs_floats ? gather(corner, size, correction_.line_phase) : Plane();
    const Block pixels = needs_floats ? Block() : pixels_at(corner, size);
    std::vector<float> above(width);
    const auto shift_row = [&](Index y, simd::RowOut to) {
      simd::RowIn from;
      if (needs_floats)
        from = &source(y, 0);
      else if (is_signed(type()))
        from = reinterpret_cast<const std::int16_t*>(&pixels(0, y, 0));
      else
        from = reinterpret_cast<const std::uint16_t*>(&pixels(0, y, 0));
      simd::interpolate_next(from, fraction_of(-correction_.shift.y),
                             fraction_of(-correction_.shift.x), width, above.data(), to);
    };
    const auto floats = allocate_volume<float, 3>(runtime(), {1, is_direct ? 0 : height, width});
    const auto row_of = [&](Index y) -> simd::RowOut {
      if (!is_direct) return &floats(0, y, 0);
      if (is_signed(type())) return reinterpret_cast<std::int16_t*>(&out(y, 0));
      return reinterpret_cast<std::uint16_t*>(&out(y, 0));
    };
    for (Index y = 0; y < height; ++y) {
      const simd::RowOut row = row_of(y);
      if (field != nullptr) {
        field->move_to(origin.y + y);
        simd::interpolate_each(source.data() + (y - least[0]) * source.shape(1) - least[1],
                               source.shape(1), field->down.data(), field->right.data(), width,
                               row);
      } else {
        if (y == 0) shift_row(0, row);
        shift_row(y + 1, row);
      }
      if (edges_ == Edges::zero)
        std::visit(
            [&](auto* values) {
              blank_outside(origin.y + y, origin.x, field, std::span(values, out.shape(1)));
            },
            row);
    }
    if (!is_direct) float_to_pixels(floats, out.lifted(), type());
  }

  /// A pixel that is even partly from outside the frame would be a guess.
  template <class T>
  void blank_outside(Index y, Index left, const FieldRows* field, std::span<T> row) const {
    const auto blank = [&](Index first, Index end) {
      for (Index x = first; x < end; ++x) {
        if (field == nullptr ||
            !is_from_inside({to_double(y) + field->down[x], to_double(left + x) + field->right[x]},
                            correction_.line_phase, shape().y, shape().x))
          row[x] = 0;
      }
    };
    const Index width = std::ssize(row);
    blank(0, y >= valid_.top && y < valid_.bottom ? std::min(valid_.left - left, width) : width);
    blank(std::max<Index>(valid_.right - left, 0), width);
  }

  const Estimation& estimation_;
  const Stack& source_;
  const Correction& correction_;
  Edges edges_;
  Rectangle valid_;
  std::array<std::array<double, 2>, 2> extremes_;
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
                                      Index top, Index left, const Image::Extent& size) {
  auto moves = allocate_volume<float, 3>(estimation.runtime(), {2, size[0], size[1]});
  FieldRows field(estimation, correction, left, size[1], 1);
  for (Index y = 0; y < size[0]; ++y) {
    field.move_to(top + y);
    std::ranges::copy(field.down, &moves(0, y, 0));
    std::ranges::copy(field.right, &moves(1, y, 0));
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
