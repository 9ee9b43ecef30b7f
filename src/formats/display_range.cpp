#include "formats/display_range.hpp"

#include "runtime/cache.hpp"
#include "siffmount/selection.hpp"
#include "stack/frames.hpp"

namespace siffmount {

float percentile(std::span<float> values, double share) {
  const auto finite = std::partition(values.begin(), values.end(),
                                     [](float value) { return std::isfinite(value); }) -
                      values.begin();
  if (finite == 0) return 0;
  const auto nth = values.begin() + static_cast<Index>(share * to_double(finite - 1));
  std::nth_element(values.begin(), nth, values.begin() + finite);
  return *nth;
}

DisplayRange DisplayRange::of(std::span<float> values, float greatest) {
  const float black = percentile(values, 0.01);
  const float bright = percentile(values, 0.998);
  const float white = std::min(bright + (bright - black) / 5, greatest);
  return {black, white > black ? white : std::max(greatest, black + 1)};
}

DisplayRange DisplayRange::of(const Stack& stack, Index channel) {
  constexpr Index kPlanes = 3;
  constexpr Index kValuesInPlane = 30'011;
  const Shape& shape = stack.shape();
  const Index rows = band_rows(shape, sizeof(float), kMiB);
  return *stack.runtime().cache().get(
      stack.key().with("display range", channel), Keep::long_term, sizeof(DisplayRange), [&] {
        const IndexList planes = IndexList::sample(kPlanes, shape.z);
        const auto band = allocate_volume<float, 3>(stack.runtime(), {1, rows, shape.x});
        std::vector<float> values;
        for (Index i = 0; i < planes.size(); ++i) {
          stack.read({0, channel, planes[i], (shape.y - rows) / 2, 0}, band);
          for (Index at = 0; at < band.size(); at += band.size() / kValuesInPlane | 1)
            values.push_back(band.data()[at]);
        }
        return of(values, percentile(values, 1));
      });
}

}  // namespace siffmount
