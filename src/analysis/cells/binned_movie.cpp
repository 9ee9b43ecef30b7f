#include "analysis/cells/binned_movie.hpp"

#include "analysis/statistics.hpp"
#include "analysis/summing.hpp"
#include "runtime/cache.hpp"
#include "stack/folding.hpp"

namespace siffmount {
namespace {

constexpr Index kMostBins = 1000;
constexpr Index kStretchBins = 25;
/// A rise is measured from the bins this far back and one more.
constexpr Index kRiseBins = 2;

Index bin_length(const Stack& stack) {
  constexpr double kRiseSeconds = 0.2;
  constexpr double kUsualRate = 15;
  constexpr Index kFewestBins = 40;
  const Index brief = std::clamp<Index>(
      round_to_index(kRiseSeconds * stack.metadata().fs.value_or(kUsualRate)), 1, 8);
  const Index count = stack.shape().t;
  return std::clamp(ceil_div(count, kMostBins), std::clamp<Index>(count / kFewestBins, 1, brief),
                    4 * brief);
}

}  // namespace

BinnedMovie::BinnedMovie(MaskedFrames frames, Index z)
    : frames_(std::move(frames)),
      z_(z),
      length_(bin_length(*frames_.pixels)),
      stretches_(frames_.pixels->shape().t / length_ > kMostBins ? kMostBins / kStretchBins : 1),
      stretch_bins_(stretches_ > 1 ? kStretchBins : frames_.pixels->shape().t / length_) {}

Plane BinnedMovie::read_bin(Index number) const {
  const Index first = number / stretch_bins_ * (frames_.pixels->shape().t / stretches_) +
                      number % stretch_bins_ * length_;
  Plane sums = zero_plane(runtime(), shape());
  const Plane counts = zero_plane(runtime(), shape());
  const Plane values = allocate_volume<float, 2>(runtime(), shape());
  const Plane weights = allocate_volume<float, 2>(runtime(), shape());
  for (Index t = first; t < first + length_; ++t) {
    stop_if_abandoned();
    const Position origin{t, 0, z_, 0, 0};
    frames_.coverage->read(origin, weights.lifted());
    if (frames_.bad) frames_.bad->read(origin, values.lifted());
    if (frames_.bad && !is_all_zero(values.lifted()))
      std::ranges::transform(values_of(weights), values_of(values), weights.data(),
                             [](float weight, float bad) { return bad != 0 ? 0 : weight; });
    frames_.pixels->read(origin, values.lifted());
    float* const sum = sums.data();
    float* const count = counts.data();
    const float* value = values.data();
    const float* weight = weights.data();
    for (Index i = 0, size = sums.size(); i < size; ++i) {
      const float share =
          static_cast<float>(weight[i] >= 1) * static_cast<float>(std::abs(value[i]) < 1e15F);
      sum[i] += share > 0 ? value[i] : 0;
      count[i] += share;
    }
  }
  // A place that only a few of the frames saw is noisy, and would pass for an event.
  const float enough = static_cast<float>(length_) / 2;
  std::ranges::transform(
      values_of(sums), values_of(counts), sums.data(), [enough](float sum, float count) {
        return count >= enough ? sum / count : std::numeric_limits<float>::quiet_NaN();
      });
  return sums;
}

Plane BinnedMovie::bin(Index number) const {
  const Key key = frames_.pixels->key().with("time bin", frames_.bad ? frames_.bad->key() : Key{},
                                             z_, length_, number);
  return *runtime().cache().get(key, Keep::long_term, 4 * shape()[0] * shape()[1],
                                [&] { return read_bin(number); });
}

Plane BinnedMovie::mean() const {
  constexpr float kLeastShare = 0.1F;
  const Index size = shape()[0] * shape()[1];
  const Buffer<float> sums = summed(runtime(), bins(), 2 * size, [&](Index number, float* sum) {
    const Plane own = bin(number);
    const float* values = own.data();
    for (Index i = 0; i < size; ++i) {
      sum[i] += std::isnan(values[i]) ? 0 : values[i];
      sum[size + i] += std::isnan(values[i]) ? 0.0F : 1.0F;
    }
  });
  const float enough =
      std::max(kLeastShare * *std::max_element(sums.begin() + size, sums.end()), 1.0F);
  std::vector<float> measured;
  for (Index i = 0; i < size; i += size / 10'007 | 1) {
    if (sums[size + i] >= enough) measured.push_back(sums[i] / sums[size + i]);
  }
  const float usual = median_of(std::move(measured));
  Plane mean = allocate_volume<float, 2>(runtime(), shape());
  for (Index i = 0; i < size; ++i)
    mean.data()[i] = sums[size + i] >= enough ? sums[i] / sums[size + i] : usual;
  return mean;
}

std::vector<Index> BinnedMovie::rising_bins() const {
  std::vector<Index> numbers;
  for (Index number = 0; number < bins(); ++number) {
    if (number % stretch_bins_ > kRiseBins) numbers.push_back(number);
  }
  return numbers;
}

Plane BinnedMovie::rise(Index number, float* seen) const {
  const std::array planes{bin(number), bin(number - kRiseBins), bin(number - kRiseBins - 1)};
  Plane result = allocate_volume<float, 2>(runtime(), shape());
  float* const out = result.data();
  const float* now = planes[0].data();
  const float* before = planes[1].data();
  const float* earlier = planes[2].data();
  for (Index i = 0, size = result.size(); i < size; ++i) {
    const float change = now[i] - (before[i] + earlier[i]) / 2;
    out[i] = std::isnan(change) ? 0 : change;
    if (seen != nullptr) seen[i] += std::isnan(change) ? 0.0F : 1.0F;
  }
  return result;
}

}  // namespace siffmount
