#include "analysis/fluctuation.hpp"

#include "siffmount/lines.hpp"
#include "stack/folding.hpp"

namespace siffmount {
namespace {

/// Half of a pixel's neighbours; it is itself one of these to the other half.
constexpr std::array<std::array<Index, 2>, 4> kLaterNeighbors{{{0, 1}, {1, -1}, {1, 0}, {1, 1}}};
enum Sum : std::uint8_t { kCount, kValues, kSquares, kProducts };
/// Rows are taken in strips of about this many pixels, since each needs several sums.
constexpr Index kStripPixels = 128 * kKiB;

using Sums = Volume<double, 3>;

/// Values are taken about the first frame's, so that a large offset costs no digits.
Sums sums_of(const Span& span, Index products) {
  Runtime& runtime = span.source.runtime();
  const auto [height, width] = span.size;
  const auto first = allocate_volume<float, 3>(runtime, {1, height, width});
  span.source.read(span.origin, first);
  for (float& value : std::span(first.data(), first.size()))
    value = std::isfinite(value) ? value : 0;
  const auto start = [&] {
    Sums sums =
        allocate_volume<double, 3>(runtime, {kProducts + products, span.size[0], span.size[1]});
    fill(sums, 0);
    return sums;
  };
  const auto add = [&, height = height, width = width](const Sums& sums, const Image& pixels,
                                                       const Volume<float, 2>& skips) {
    const auto values = allocate_volume<double, 2>(runtime, {height, width});
    with_type(span.source.type(), [&]<class T>(T) {
      for_each_pair(pixels.as<T>(), values,
                    [](T from, double& to) { to = static_cast<double>(from); });
    });
    double* const own = values.data();
    const Index size = values.size();
    for (Index i = 0; i < size; ++i) {
      const bool is_used = skips.size() == 0 || skips.data()[i] == 0;
      own[i] = is_used ? own[i] - first.data()[i] : 0;
      sums.data()[kCount * size + i] += is_used ? 1 : 0;
      sums.data()[kValues * size + i] += own[i];
      sums.data()[kSquares * size + i] += own[i] * own[i];
    }
    // Products across the end of a row are never looked at.
    for (Index which = 0; which < products; ++which) {
      const Index apart = kLaterNeighbors.at(which)[0] * width + kLaterNeighbors.at(which)[1];
      double* const out = &sums(kProducts + which, 0, 0);
      for (Index i = 0; i < size - apart; ++i) out[i] += own[i] * own[i + apart];
    }
  };
  return fold(span, start, add, [](const Sums& total, const Sums& later) {
    for_each_pair(later, total, [](double value, double& sum) { sum += value; });
  });
}

double spread_at(const Sums& sums, Index y, Index x) {
  const double squares = sums(kSquares, y, x);
  const double left = squares - sums(kValues, y, x) * sums(kValues, y, x) / sums(kCount, y, x);
  return left <= 1e-12 * squares ? 0 : std::sqrt(left);
}

double deviation_at(const Sums& sums, Index y, Index x) {
  return spread_at(sums, y, x) / std::sqrt(sums(kCount, y, x));
}

double correlation_at(const Sums& sums, Index y, Index x) {
  double total = 0;
  double count = 0;
  for (std::size_t which = 0; which < kLaterNeighbors.size(); ++which) {
    for (const Index way : {1, -1}) {
      const Index row = y + way * kLaterNeighbors.at(which)[0];
      const Index column = x + way * kLaterNeighbors.at(which)[1];
      // Across the seam of two scan fields, other frames may have been left out.
      if (row < 0 || row >= sums.shape(1) || column < 0 || column >= sums.shape(2) ||
          sums(kCount, row, column) != sums(kCount, y, x))
        continue;
      const double spreads = spread_at(sums, y, x) * spread_at(sums, row, column);
      const double products =
          way > 0 ? sums(kProducts + which, y, x) : sums(kProducts + which, row, column);
      if (spreads != 0)
        total +=
            (products - sums(kValues, y, x) * sums(kValues, row, column) / sums(kCount, y, x)) /
            spreads;
      ++count;
    }
  }
  return count > 0 ? total / count : 0;
}

StackPtr picture_of(const StackPtr& source, const StackPtr& skipped, const ResultKind& kind,
                    Index halo, double (*value_at)(const Sums&, Index, Index)) {
  const auto fill_strip = [=](const Position& origin, const Volume<float, 2>& out) {
    const Shape& shape = source->shape();
    const Position corner{0, origin.c, origin.z, std::max<Index>(origin.y - halo, 0),
                          std::max<Index>(origin.x - halo, 0)};
    Span span{*source,
              skipped.get(),
              corner,
              {std::min(origin.y + out.shape(0) + halo, shape.y) - corner.y,
               std::min(origin.x + out.shape(1) + halo, shape.x) - corner.x},
              shape.t};
    const Index products = halo * std::ssize(kLaterNeighbors);
    const Sums good = sums_of(span, products);
    std::optional<Sums> all;
    span.skipped = nullptr;
    for (Index y = 0; y < out.shape(0); ++y) {
      for (Index x = 0; x < out.shape(1); ++x) {
        const Index row = origin.y - corner.y + y;
        const Index column = origin.x - corner.x + x;
        if (good(kCount, row, column) == 0 && !all) all = sums_of(span, products);
        out(y, x) =
            static_cast<float>(value_at(good(kCount, row, column) > 0 ? good : *all, row, column));
      }
    }
  };
  const auto fill_frame = [=](Position origin, const Image& out) {
    const Index budget =
        source->runtime().memory().budget() / (512 * source->runtime().workers().count());
    const Index height = std::max<Index>(std::min(2 * kStripPixels, budget) / out.shape(1), 1);
    for (Index done = 0; done < out.shape(0); done += height, origin.y += height)
      fill_strip(origin, out.range(0, done, std::min(height, out.shape(0) - done)).as<float>());
  };
  const Key key = kind.key(source->key(), skipped ? skipped->key() : Key{}).key();
  return kept_pixels(generated(timeless_info(*source, PixelType::float32, key), fill_frame), kind);
}

}  // namespace

StackPtr deviation_over_time(const StackPtr& source, const StackPtr& skipped) {
  return picture_of(source, skipped, kDeviationResult, 0, deviation_at);
}

StackPtr correlation_over_time(const StackPtr& source, const StackPtr& skipped) {
  return picture_of(source, skipped, kCorrelationResult, 1, correlation_at);
}

}  // namespace siffmount
