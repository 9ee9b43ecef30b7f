// Fields, and corrected frames. moving.cpp has the same for the CPU, to the bit.
#pragma once

#include "analysis/registration/arithmetic/fields.hpp"
#include "analysis/registration/engine/card/kernels/arrays.hpp"
#include "siffmount/border.hpp"

namespace siffmount::card {

struct alignas(16) AlignedCubic {
  Cubic powers;
};

/// For each frame, a field's y and x component along rows of evenly spaced places.
struct Fields {
  SIFFMOUNT_ANYWHERE float at(int frame, int axis, int y, int x) const {
    const GridPlace place =
        GridPlace::of(starts[frame].y + y * spacing.y, node_steps.y, cubics.extent.rows + 1);
    return evaluate(cubics(2 * frame + axis, static_cast<int>(place.node), x).powers, place.part);
  }

  const Offset* starts;  ///< where each frame's first place lies in its grid, in pixels
  Offset spacing, node_steps;
  Cube<AlignedCubic> cubics;  ///< in y, from each row of nodes to the next
};

struct MakeFields {
  SIFFMOUNT_ANYWHERE void operator()(int component, int node_row, int x) const {
    const GridPlace place = GridPlace::of(fields.starts[component / 2].x + x * fields.spacing.x,
                                          fields.node_steps.x, nodes.extent.columns);
    AlignedCubic result{};
    for (std::size_t power = 0; power < result.powers.size(); ++power) {
      const auto down = [&](Index column) {
        return cubic_between(node_row, nodes.extent.rows, [&](Index row) {
          return nodes(component, static_cast<int>(row), static_cast<int>(column));
        })[power];
      };
      result.powers[power] =
          evaluate(cubic_between(place.node, nodes.extent.columns, down), place.part);
    }
    fields.cubics(component, node_row, x) = result;
  }

  Cube<float> nodes;
  Fields fields;
};

/// Bilinear, from `sample(y, x)`.
template <class Sample>
SIFFMOUNT_ANYWHERE float between_samples(int y, int x, float down, float right, Sample sample) {
  const int top = y + static_cast<int>(floorf(down));
  const int left = x + static_cast<int>(floorf(right));
  const auto along = [&](int row) {
    return mix(sample(row, left), sample(row, left + 1), right - floorf(right));
  };
  return mix(along(top), along(top + 1), down - floorf(down));
}

/// Where a corrected frame's pixels come from: whole pixels, and fractions.
struct Move {
  WayToMove way = WayToMove::photons;  ///< which the card leaves alone
  int top = 0, left = 0, odd_left = 0;
  float down = 0, right = 0, odd_right = 0;
  double line_phase = 0;
  Rectangle valid{};
};

struct MoveFrames {
  template <class T>
  SIFFMOUNT_ANYWHERE T copied(const Move& move, int item, int y, int x) const {
    const auto row = inside(y + move.top, source.extent.rows, edges);
    const auto column = inside(x + move.left + (row && *row % 2 == 1 ? move.odd_left : 0),
                               source.extent.columns, edges);
    return row && column ? source.as<T>()(item, static_cast<int>(*row), static_cast<int>(*column))
                         : T{};
  }

  /// With the line phase corrected.
  template <class T>
  SIFFMOUNT_ANYWHERE float sample(const Move& move, int item, int y, int x) const {
    const Edges beyond = edges == Edges::wrap ? Edges::wrap : Edges::replicate;
    const auto row = static_cast<int>(inside(y, source.extent.rows, beyond).value_or(0));
    const auto at = [&](int column) {
      return static_cast<float>(source.as<T>()(
          item, row, static_cast<int>(inside(column, source.extent.columns, beyond).value_or(0))));
    };
    if (move.line_phase == 0 || row % 2 == 0) return at(x);
    const float value = mix(at(x + move.odd_left), at(x + move.odd_left + 1), move.odd_right);
    return mix(value, value, 0);  // what is not finite becomes NaN
  }

  template <class T>
  SIFFMOUNT_ANYWHERE T interpolated(const Move& move, int item, int y, int x) const {
    const auto samples = [&](int row, int column) { return sample<T>(move, item, row, column); };
    const bool may_be_blank = edges == Edges::zero && !move.valid.contains(y, x);
    if (move.way == WayToMove::shift)
      return may_be_blank ? T{}
                          : saturate<T>(between_samples(y + move.top, x + move.left, move.down,
                                                        move.right, samples));
    const auto component = [&](int axis) {
      const float pixels = fields.at(item / source.channels, axis, y, x);
      return is_subpixel ? pixels : roundf(pixels);
    };
    const float down = component(0);
    const float right = component(1);
    if (may_be_blank && !is_from_inside({y + double{down}, x + double{right}}, move.line_phase,
                                        source.extent.rows, source.extent.columns))
      return T{};
    return saturate<T>(between_samples(y, x, down, right, samples));
  }

  SIFFMOUNT_ANYWHERE void operator()(int item, int y, int x) const {
    const Move& move = moves[item / source.channels];
    if (move.way == WayToMove::photons) return;
    with_type(source.type, [&](auto zero) {
      using T = decltype(zero);
      out.as<T>()(item, y, x) = move.way == WayToMove::copy ? copied<T>(move, item, y, x)
                                                            : interpolated<T>(move, item, y, x);
    });
  }

  Pixels source;
  const Move* moves;
  Fields fields;  ///< only for frames that bend
  Edges edges;
  bool is_subpixel;
  Pixels out;
};

}  // namespace siffmount::card
