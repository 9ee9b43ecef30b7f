#include "analysis/fluctuation.hpp"

#include "runtime/jobs.hpp"
#include "siffmount/lines.hpp"
#include "stack/folding.hpp"

namespace siffmount {
namespace {

/// Half of a pixel's neighbours; it is itself one of these to the other half.
constexpr std::array<std::array<Index, 2>, 4> kLaterNeighbors{{{0, 1}, {1, -1}, {1, 0}, {1, 1}}};
enum Sum : std::uint8_t { kCount, kValues, kSquares, kGreatest, kOrigin, kProducts };
/// Rows are taken in strips of about this many pixels, since each needs several sums.
constexpr Index kStripPixels = 128 * kKiB;

using Sums = Volume<double, 3>;

/// Adds some rows of a timepoint. `own` has room for one row more.
void add_rows(const Timepoint& timepoint, PixelType type, const float* origins, Index top,
              Index rows, double* own, const Sums& sums) {
  const Index width = sums.shape(2);
  const Index size = rows * width;
  const Index with_next = std::min(rows + 1, sums.shape(1) - top) * width;
  with_type(type, [&]<class T>(T) {
    const T* pixels = &timepoint.pixels.as<T>()(top, 0);
    for (Index i = 0; i < with_next; ++i) own[i] = static_cast<double>(pixels[i]);
  });
  double* const counts = &sums(kCount, top, 0);
  double* const greatest = &sums(kGreatest, top, 0);
  origins += top * width;
  if (timepoint.skips.size() == 0) {
    for (Index i = 0; i < size; ++i) {
      greatest[i] = std::max(greatest[i], own[i]);
      ++counts[i];
    }
    for (Index i = 0; i < with_next; ++i) own[i] -= origins[i];
  } else {
    const float* skips = &timepoint.skips(top, 0);
    for (Index i = 0; i < size; ++i) {
      if (skips[i] != 0) continue;
      greatest[i] = std::max(greatest[i], own[i]);
      ++counts[i];
    }
    for (Index i = 0; i < with_next; ++i) own[i] = skips[i] == 0 ? own[i] - origins[i] : 0;
  }
  double* const values = &sums(kValues, top, 0);
  double* const squares = &sums(kSquares, top, 0);
  for (Index i = 0; i < size; ++i) {
    values[i] += own[i];
    squares[i] += own[i] * own[i];
  }
  // Products across the end of a row are never looked at.
  for (Index which = 0; kProducts + which < sums.shape(0); ++which) {
    const Index apart = kLaterNeighbors.at(which)[0] * width + kLaterNeighbors.at(which)[1];
    double* const out = &sums(kProducts + which, top, 0);
    for (Index i = 0, end = std::min(size, with_next - apart); i < end; ++i)
      out[i] += own[i] * own[i + apart];
  }
}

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
    fill(sums[kGreatest], -std::numeric_limits<double>::infinity());
    return sums;
  };
  // A few rows take several timepoints while their sums are in the processor's cache.
  constexpr Index kTimepointsAtOnce = 8;
  constexpr Index kCachedPixels = 2048;
  const auto add = [&, height = height, width = width](const Sums& sums,
                                                       std::span<const Timepoint> timepoints) {
    const Index rows = ceil_div(kCachedPixels, width);
    const auto scratch = runtime.memory().allocate<double>((rows + 1) * width);
    for (Index top = 0; top < height; top += rows) {
      for (const Timepoint& each : timepoints)
        add_rows(each, span.source.type(), first.data(), top, std::min(rows, height - top),
                 scratch.data(), sums);
    }
  };
  Sums all = fold(span, kTimepointsAtOnce, start, add, [](const Sums& total, const Sums& later) {
    for (Index part = 0; part < total.shape(0); ++part)
      for_each_pair(later[part], total[part], [part](double value, double& sum) {
        sum = part == kGreatest ? std::max(sum, value) : sum + value;
      });
  });
  for_each_pair(first[0], all[kOrigin], [](float value, double& origin) { origin = value; });
  return all;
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

double mean_at(const Sums& sums, Index y, Index x) {
  return (sums(kValues, y, x) + sums(kCount, y, x) * sums(kOrigin, y, x)) / sums(kCount, y, x);
}

double greatest_at(const Sums& sums, Index y, Index x) { return sums(kGreatest, y, x); }

struct Picture {
  double (*value_at)(const Sums&, Index, Index);
  Volume<float, 2> out;
};

/// In one pass. Only correlations need a `halo` of 1.
void fill_pictures(const Stack& source, const Stack* skipped, Index halo, const Position& origin,
                   std::span<const Picture> pictures) {
  const Shape& shape = source.shape();
  const auto [height, width] = pictures.front().out.shape();
  const Index budget =
      source.runtime().memory().budget() / (512 * source.runtime().workers().count());
  const Index strip = std::max<Index>(std::min(2 * kStripPixels, budget) / width, 1);
  for (Index top = 0; top < height; top += strip) {
    const Index rows = std::min(strip, height - top);
    const JobScope part(to_double(top) / to_double(height),
                        to_double(top + rows) / to_double(height));
    const Position corner{0, origin.c, origin.z, std::max<Index>(origin.y + top - halo, 0),
                          std::max<Index>(origin.x - halo, 0)};
    Span span{source,
              skipped,
              corner,
              {std::min(origin.y + top + rows + halo, shape.y) - corner.y,
               std::min(origin.x + width + halo, shape.x) - corner.x},
              shape.t};
    const Index products = halo * std::ssize(kLaterNeighbors);
    const Sums good = sums_of(span, products);
    std::optional<Sums> all;
    span.skipped = nullptr;
    for (Index y = top; y < top + rows; ++y) {
      for (Index x = 0; x < width; ++x) {
        const Index row = origin.y - corner.y + y;
        const Index column = origin.x - corner.x + x;
        if (good(kCount, row, column) == 0 && !all) all = sums_of(span, products);
        for (const auto& [value_at, out] : pictures)
          out(y, x) = static_cast<float>(
              value_at(good(kCount, row, column) > 0 ? good : *all, row, column));
      }
    }
  }
}

StackPtr picture_of(const StackPtr& source, const StackPtr& skipped, const ResultKind& kind,
                    Index halo, double (*value_at)(const Sums&, Index, Index)) {
  const auto fill_frame = [=](const Position& origin, const Image& out) {
    fill_pictures(*source, skipped.get(), halo, origin,
                  std::array{Picture{value_at, out.as<float>()}});
  };
  const Key key = kind.key(source->key(), skipped ? skipped->key() : Key{}).key();
  return kept_pixels(generated(timeless_info(*source, PixelType::float32, key), fill_frame), kind);
}

}  // namespace

Volume<float, 3> all_projections(const Stack& source, const Stack* skipped, const FrameId& frame,
                                 bool with_fluctuation) {
  constexpr std::array kValues{mean_at, greatest_at, deviation_at, correlation_at};
  auto all = allocate_volume<float, 3>(
      source.runtime(), {with_fluctuation ? 4 : 2, source.shape().y, source.shape().x});
  std::vector<Picture> pictures;
  for (Index i = 0; i < all.shape(0); ++i) pictures.push_back({kValues.at(i), all[i]});
  fill_pictures(source, skipped, with_fluctuation ? 1 : 0, {0, frame.c, frame.z}, pictures);
  return all;
}

StackPtr deviation_over_time(const StackPtr& source, const StackPtr& skipped) {
  return picture_of(source, skipped, kDeviationResult, 0, deviation_at);
}

StackPtr correlation_over_time(const StackPtr& source, const StackPtr& skipped) {
  return picture_of(source, skipped, kCorrelationResult, 1, correlation_at);
}

}  // namespace siffmount
