#include "analysis/preview.hpp"

#include "siffmount/selection.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"
#include "stack/over_time.hpp"

namespace siffmount {

const ResultKind kNegativesResult{"share of negatives", 1};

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

double share_of_negatives(const Stack& stack) {
  constexpr Index kFrames = 32;
  return kept_value(stack, kNegativesResult.key(stack.key()), [&] {
    const Shape& shape = stack.shape();
    const Index rows = band_rows(shape, sizeof(float));
    const auto band = allocate_volume<float, 3>(stack.runtime(), {1, rows, shape.x});
    const IndexList times =
        IndexList::sample(std::max<Index>(kFrames / shape.c, 1), shape.t * shape.z);
    Index negatives = 0;
    for (Index i = 0; i < times.size() * shape.c; ++i) {
      const Index frame = times[i / shape.c];
      stack.read({frame % shape.t, i % shape.c, frame / shape.t, (shape.y - rows) / 2, 0}, band);
      negatives += std::count_if(band.data(), band.data() + band.size(),
                                 [](float value) { return value < 0; });
    }
    return to_double(negatives) / to_double(times.size() * shape.c * band.size());
  });
}

}  // namespace siffmount
