#include "analysis/registration/correction.hpp"

namespace siffmount {

std::array<std::array<double, 2>, 2> Correction::extremes() const {
  const auto range = [](std::span<const float> nodes, double base) {
    if (nodes.empty()) return std::array{base, base};
    const auto [least, greatest] = std::ranges::minmax(nodes);
    // A cubic overshoots its nodes by at most this share of their range, in two dimensions.
    const double overshoot = 0.3 * (greatest - least);
    return std::array{base + least - overshoot, base + greatest + overshoot};
  };
  return {range(warp.first(warp.size() / 2), shift.y), range(warp.last(warp.size() / 2), shift.x)};
}

Rectangle Correction::valid(const Shape& frame) const {
  const auto [up, down] = extremes()[0];
  const auto [left, right] = extremes()[1];
  const auto first = [](double moved, Index length) {
    return std::clamp<Index>(static_cast<Index>(std::ceil(moved)), 0, length);
  };
  const auto end = [](double moved, Index length) {
    return std::clamp<Index>(length + static_cast<Index>(std::floor(moved)), 0, length);
  };
  return {first(down, frame.y), end(up, frame.y), first(right + std::max(line_phase, 0.0), frame.x),
          end(left + std::min(line_phase, 0.0), frame.x)};
}

}  // namespace siffmount
