#include "analysis/preview.hpp"

#include "stack/frames.hpp"
#include "stack/over_time.hpp"

namespace siffmount {

Preview Preview::of(const StackPtr& stack, Index step) {
  const Shape& shape = stack->shape();
  const StackPtr mean = mean_over_time(stack);
  const Volume<float, 2> values({ceil_div(shape.y, step), ceil_div(shape.x, step)});
  const auto row = allocate_volume<float, 3>(stack->runtime(), {1, 1, shape.x});
  const auto share = [step](Index at, Index length) {
    return 1 / static_cast<float>(std::min(step, length - at / step * step));
  };
  for (Index y = 0; y < shape.y; ++y) {
    mean->read({0, 0, 0, y, 0}, row);
    for (Index x = 0; x < shape.x; ++x)
      values(y / step, x / step) +=
          std::isfinite(row(0, 0, x)) ? row(0, 0, x) * share(y, shape.y) * share(x, shape.x) : 0;
  }
  std::vector<float> sorted(values.data(), values.data() + values.size());
  std::ranges::sort(sorted);
  return {values, sorted[sorted.size() / 100], sorted[sorted.size() * 998 / 1000]};
}

}  // namespace siffmount
