#include "stack/over_time.hpp"

#include "runtime/work_context.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

/// Timepoints are folded in runs of this length, and the runs in order, so that rounding does
/// not depend on the number of threads.
constexpr Index kRun = 32;

/// Folds `count` timepoints of a region with `combine(total, value)`.
template <class Total, class Combine>
Volume<Total, 2> fold(const Stack& source, const Position& origin, const Image::Extent& size,
                      Index count, Total start, Combine combine) {
  Runtime& runtime = source.runtime();
  const auto fold_run = [&](Index run) {
    auto totals = allocate_volume<Total, 2>(runtime, size);
    fill(totals, start);
    const Block pixels = allocate_block(runtime, source.type(), {1, size[0], size[1]});
    Position frame = origin;
    for (Index t = run * kRun; t < std::min(count, (run + 1) * kRun); ++t) {
      stop_if_abandoned();
      frame.t = origin.t + t;
      source.read(frame, pixels);
      with_type(source.type(), [&]<class T>(T) {
        for_each_pair(pixels[0].as<T>(), totals, [&](T value, Total& total) {
          total = combine(total, static_cast<Total>(value));
        });
      });
    }
    return totals;
  };

  Volume<Total, 2> totals;
  const Index runs = ceil_div(count, kRun);
  for (Index first = 0; first < runs; first += runtime.workers().count()) {
    std::vector<Volume<Total, 2>> wave(std::min(runtime.workers().count(), runs - first));
    runtime.workers().parallel_for(std::ssize(wave),
                                   [&](Index i) { wave[i] = fold_run(first + i); });
    for (const auto& part : wave) {
      if (totals.size() == 0) {
        totals = part;
      } else {
        for_each_pair(part, totals,
                      [&](Total value, Total& total) { total = combine(total, value); });
      }
    }
  }
  return totals;
}

class PooledStack final : public FrameStack {
 public:
  PooledStack(Info info, StackPtr source, Index group, Pooling pooling)
      : FrameStack(std::move(info)),
        source_(std::move(source)),
        group_(group),
        divisor_(pooling == Pooling::mean ? to_double(group) : 1) {}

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
    for_each_pair(
        fold(*source_, first, out.shape(), group_, 0.0, std::plus<double>{}), out.as<float>(),
        [this](double total, float& pixel) { pixel = static_cast<float>(total / divisor_); });
  }

  StackPtr source_;
  Index group_;
  double divisor_;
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

StackPtr mean_over_time(const StackPtr& source) {
  Stack::Info info =
      timeless_info(*source, PixelType::float32, kMeanResult.key(source->key()).key());
  return kept_pixels(
      std::make_shared<PooledStack>(std::move(info), source, source->shape().t, Pooling::mean),
      kMeanResult);
}

StackPtr max_over_time(const StackPtr& source) {
  const auto fill_greatest = [source](const Position& origin, const Image& out) {
    with_type(source->type(), [&]<class T>(T) {
      // A double does not hold every 64-bit integer.
      using Total = std::conditional_t<std::is_integral_v<T> && sizeof(T) == 8, T, double>;
      const Total start = std::is_integral_v<Total> ? std::numeric_limits<Total>::min()
                                                    : std::numeric_limits<Total>::quiet_NaN();
      const auto greatest = fold(*source, origin, out.shape(), source->shape().t, start,
                                 [](Total total, Total value) {
                                   return value > total || std::isnan(total) ? value : total;
                                 });
      for_each_pair(greatest, out.as<T>(),
                    [](Total value, T& pixel) { pixel = static_cast<T>(value); });
    });
  };
  const Key key = kMaxResult.key(source->key()).key();
  return kept_pixels(generated(timeless_info(*source, source->type(), key), fill_greatest),
                     kMaxResult);
}

}  // namespace siffmount
