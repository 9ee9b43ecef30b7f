#include "stack/over_time.hpp"

#include "runtime/work_context.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"
#include "stack/folding.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

template <class T>
struct Totals {
  Volume<T, 2> values;
  Volume<float, 2> skips;  ///< how many timepoints each pixel lacks; empty while none does
};

template <class T, class Combine>
Totals<T> fold_pixels(const Span& span, T start, Combine combine) {
  Runtime& runtime = span.source.runtime();
  const auto count_skips = [&](Totals<T>& totals, const Volume<float, 2>& more, auto amount) {
    if (more.size() == 0) return;
    if (totals.skips.size() == 0)
      fill(totals.skips = allocate_volume<float, 2>(runtime, span.size), 0);
    for_each_pair(more, totals.skips, [&](float value, float& sum) { sum += amount(value); });
  };
  const auto begin = [&] {
    Totals<T> totals{allocate_volume<T, 2>(runtime, span.size), {}};
    fill(totals.values, start);
    return totals;
  };
  const auto add = [&](Totals<T>& totals, std::span<const Timepoint> one) {
    const Image& pixels = one.front().pixels;
    const Volume<float, 2>& skips = one.front().skips;
    with_type(span.source.type(), [&]<class Pixel>(Pixel) {
      const auto take = [&](Pixel value, T& total) {
        total = combine(total, static_cast<T>(value));
      };
      if (skips.size() == 0) for_each_pair(pixels.as<Pixel>(), totals.values, take);
      for (Index i = 0; i < skips.size(); ++i) {
        if (skips.data()[i] == 0) take(pixels.as<Pixel>().data()[i], totals.values.data()[i]);
      }
    });
    count_skips(totals, skips, [](float skip) { return skip != 0 ? 1.0F : 0.0F; });
  };
  return fold(span, 1, begin, add, [&](Totals<T>& totals, const Totals<T>& later) {
    for_each_pair(later.values, totals.values,
                  [&](T value, T& total) { total = combine(total, value); });
    count_skips(totals, later.skips, std::identity{});
  });
}

/// Each pixel becomes `finish(total, timepoints)`. A pixel that is left out of every timepoint gets
/// all.
template <class T, class Combine, class Out, class Finish>
void summarize(Span span, T start, Combine combine, const Volume<Out, 2>& out, Finish finish) {
  const Totals<T> good = fold_pixels(span, start, combine);
  span.skipped = nullptr;
  Totals<T> all;
  for (Index y = 0; y < out.shape(0); ++y) {
    for (Index x = 0; x < out.shape(1); ++x) {
      const Index used =
          span.count - (good.skips.size() > 0 ? round_to_index(good.skips(y, x)) : 0);
      if (used == 0 && all.values.size() == 0) all = fold_pixels(span, start, combine);
      out(y, x) = used > 0 ? finish(good.values(y, x), used) : finish(all.values(y, x), span.count);
    }
  }
}

Key key_with(const Key& key, const StackPtr& skipped) {
  return skipped ? key.with(skipped->key()) : key;
}

class PooledStack final : public FrameStack {
 public:
  PooledStack(Info info, StackPtr source, Index group, Pooling pooling, StackPtr skipped = {})
      : FrameStack(std::move(info)),
        source_(std::move(source)),
        group_(group),
        pooling_(pooling),
        skipped_(std::move(skipped)) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    for (Index i = 0; i < group_; ++i) {
      stop_if_abandoned();
      source_->read_photons({frame.t * group_ + i, frame.c, frame.z}, sink);
    }
  }

  FrameSite site_of(const FrameId& frame) const override {
    return source_->site_of({frame.t * group_, frame.c, frame.z});
  }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    Position first = origin;
    first.t *= group_;
    summarize(
        {*source_, skipped_.get(), first, out.shape(), group_}, 0.0, std::plus<double>{},
        out.as<float>(), [this](double total, Index count) {
          return static_cast<float>(pooling_ == Pooling::mean ? total / to_double(count) : total);
        });
  }

  StackPtr source_;
  Index group_;
  Pooling pooling_;
  StackPtr skipped_;
};

}  // namespace

StackPtr pooled(StackPtr source, Index group, Pooling pooling) {
  Stack::Info info = derived_info(*source, PixelType::float32,
                                  kMeanResult.mark(source->key()).with("pooled", group, pooling));
  info.shape.t /= group;
  Metadata& metadata = info.metadata;
  if (metadata.fs) *metadata.fs /= to_double(group);
  if (metadata.volume_rate) *metadata.volume_rate /= to_double(group);
  metadata.clock = [source, group](Index t, Index z) {
    return source->metadata().time_of(t * group, z);
  };
  return std::make_shared<PooledStack>(std::move(info), std::move(source), group, pooling);
}

StackPtr mean_over_time(const StackPtr& source, const StackPtr& skipped) {
  Stack::Info info = timeless_info(*source, PixelType::float32,
                                   kMeanResult.key(key_with(source->key(), skipped)).key());
  return kept_pixels(std::make_shared<PooledStack>(std::move(info), source, source->shape().t,
                                                   Pooling::mean, skipped),
                     kMeanResult);
}

StackPtr max_over_time(const StackPtr& source, const StackPtr& skipped) {
  const auto fill_greatest = [source, skipped](const Position& origin, const Image& out) {
    with_type(source->type(), [&]<class T>(T) {
      // A double does not hold every 64-bit integer.
      using Total = std::conditional_t<std::is_integral_v<T> && sizeof(T) == 8, T, double>;
      const Total start = std::is_integral_v<Total> ? std::numeric_limits<Total>::min()
                                                    : std::numeric_limits<Total>::quiet_NaN();
      summarize(
          {*source, skipped.get(), origin, out.shape(), source->shape().t}, start,
          [](Total total, Total value) {
            return value > total || std::isnan(total) ? value : total;
          },
          out.as<T>(), [](Total value, Index) { return static_cast<T>(value); });
    });
  };
  const Key key = kMaxResult.key(key_with(source->key(), skipped)).key();
  return kept_pixels(generated(timeless_info(*source, source->type(), key), fill_greatest),
                     kMaxResult);
}

}  // namespace siffmount
