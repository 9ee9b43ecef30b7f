#include "analysis/traces/baseline.hpp"

#include "runtime/work_context.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

const ResultKind kBaselinesResult{"baselines", 1, {&kIntensitiesResult}};

/// Calls `use(series, values)` with each series over some timepoints, a few series at a time.
template <class Use>
void for_each_series(const Traces& traces, Index first, Index count, Use use) {
  Runtime& runtime = traces.stack().runtime();
  const Index group = std::clamp<Index>(runtime.memory().budget() / 8 / (8 * count), 1,
                                        std::max<Index>(traces.series(), 1));
  const auto values = allocate_volume<double, 2>(runtime, {group, count});
  for (Index start = 0; start < traces.series(); start += group) {
    const Index width = std::min(group, traces.series() - start);
    for (Index t = first; t < first + count;) {
      stop_if_abandoned();
      const Buffer<double> block = traces.intensities(t / traces.block_size());
      for (Index row = t % traces.block_size(); row < traces.block_size() && t < first + count;
           ++row, ++t) {
        for (Index i = 0; i < width; ++i)
          values(i, t - first) = block[row * traces.series() + start + i];
      }
    }
    for (Index i = 0; i < width; ++i) use(start + i, std::span(&values(i, 0), count));
  }
}

Index percentile_rank(double percentile, Index count) {
  return std::min(static_cast<Index>(percentile * to_double(count) / 100), count - 1);
}

double change(double value, double baseline) {
  return baseline > 0 ? (value - baseline) / baseline : kUnknown;
}

Buffer<double> constant_baselines(const Traces& traces, const BaselineSettings& settings) {
  Runtime& runtime = traces.stack().runtime();
  return kept<double>(
      traces.stack(), kBaselinesResult.key(traces.key(), settings.kind, settings.percentile),
      Length{traces.series(), kMiB}, [&] {
        auto baselines = runtime.memory().allocate<double>(traces.series());
        for_each_series(
            traces, 0, traces.stack().shape().t, [&](Index series, std::span<double> all) {
              const std::span<double> known =
                  all.first(all.size() - std::ranges::remove_if(all, [](double value) {
                                           return std::isnan(value);
                                         }).size());
              if (settings.kind == BaselineSettings::Kind::mean || known.empty()) {
                baselines[series] =
                    std::accumulate(known.begin(), known.end(), 0.0) / to_double(std::ssize(known));
                return;
              }
              const auto nth =
                  known.begin() + percentile_rank(settings.percentile, std::ssize(known));
              std::ranges::nth_element(known, nth);
              baselines[series] = *nth;
            });
        return baselines;
      });
}

void rolling_change(const Traces& traces, const BaselineSettings& settings, Index first,
                    const Volume<double, 2>& out) {
  const Index before = settings.window / 2;
  const Index after = settings.window - 1 - before;
  const Index start = std::max<Index>(first - before, 0);
  const Index end = std::min(first + out.shape(0) + after, traces.stack().shape().t);
  for_each_series(traces, start, end - start, [&](Index series, std::span<const double> values) {
    std::vector<double> sorted;
    const auto is_known = [&](Index t) {
      return t >= start && t < end && !std::isnan(values[t - start]);
    };
    for (Index t = start; t < first + after; ++t) {
      if (is_known(t)) sorted.push_back(values[t - start]);
    }
    std::ranges::sort(sorted);
    for (Index t = first; t < first + out.shape(0); ++t) {
      if (is_known(t + after))
        sorted.insert(std::ranges::lower_bound(sorted, values[t + after - start]),
                      values[t + after - start]);
      out(t - first, series) =
          sorted.empty() ? kUnknown
                         : change(values[t - start],
                                  sorted[percentile_rank(settings.percentile, std::ssize(sorted))]);
      if (is_known(t - before))
        sorted.erase(std::ranges::lower_bound(sorted, values[t - before - start]));
    }
  });
}

}  // namespace

void relative_change(const Traces& traces, const BaselineSettings& settings, Index first,
                     const Volume<double, 2>& out) {
  if (settings.kind == BaselineSettings::Kind::rolling) {
    rolling_change(traces, settings, first, out);
    return;
  }
  const Buffer<double> baselines = constant_baselines(traces, settings);
  for_each_series(traces, first, out.shape(0), [&](Index series, std::span<const double> values) {
    for (Index i = 0; i < out.shape(0); ++i) out(i, series) = change(values[i], baselines[series]);
  });
}

}  // namespace siffmount
