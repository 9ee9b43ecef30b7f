#include "analysis/traces/baseline.hpp"

#include "analysis/statistics.hpp"
#include "analysis/traces/resting_level.hpp"
#include "runtime/workers.hpp"
#include "siffmount/selection.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

const ResultKind kBaselinesResult{"baselines", 2, {&kIntensitiesResult, &kBadTimesResult}};

/// A cell that is darker than its neuropil keeps at least this share of its own baseline.
constexpr double kLeastOwnShare = 0.3;

/// One series over some timepoints, above the dark level, with NaN for what is bad or missing.
struct Series {
  std::span<double> whole;
  std::span<double> corrected;  ///< less the share of its neuropil
};

/// Flags that cover the whole recording tell only that it cannot be registered.
std::vector<bool> heeds_flags(const Signals& signals) {
  constexpr Index kLooks = 8;
  const Traces& traces = *signals.traces;
  std::vector<bool> heeds(signals.series());
  const IndexList blocks =
      IndexList::sample(kLooks, ceil_div(traces.stack().shape().t, traces.block_size()));
  for (Index i = 0; signals.bad && i < blocks.size() && std::ranges::count(heeds, false) > 0; ++i) {
    const Buffer<std::uint8_t> bad = traces.bad_times(*signals.bad, blocks[i]);
    for (Index at = 0; at < bad.size(); ++at) {
      if (bad[at] == 0 && at % traces.series() < signals.series())
        heeds[at % traces.series()] = true;
    }
  }
  return heeds;
}

/// Calls `use(number, series)` for each, a few at a time.
template <class Use>
void for_each_series(const Signals& signals, Index first, Index count, Use use) {
  const Traces& traces = *signals.traces;
  Runtime& runtime = traces.stack().runtime();
  const Index group = std::clamp<Index>(runtime.memory().budget() / 8 / (16 * count), 1,
                                        std::max<Index>(signals.series(), 1));
  const auto values = allocate_volume<double, 3>(runtime, {2, group, count});
  const std::vector<bool> heeds = heeds_flags(signals);
  for (Index start = 0; start < signals.series(); start += group) {
    const Index width = std::min(group, signals.series() - start);
    for (Index t = first; t < first + count;) {
      stop_if_abandoned();
      const Buffer<double> block = traces.intensities(t / traces.block_size());
      const auto bad = signals.bad ? traces.bad_times(*signals.bad, t / traces.block_size())
                                   : Buffer<std::uint8_t>();
      for (Index row = t % traces.block_size(); row < traces.block_size() && t < first + count;
           ++row, ++t) {
        for (Index i = 0; i < width; ++i) {
          const Index at = row * traces.series() + start + i;
          const double own =
              heeds[start + i] && bad[at] != 0 ? kUnknown : block[at] - signals.dark[start + i];
          const double around =
              signals.has_surrounds ? block[at + signals.series()] - signals.dark[start + i] : 0;
          values(0, i, t - first) = own;
          values(1, i, t - first) = signals.neuropil_share == 0 || std::isnan(around)
                                        ? own
                                        : own - signals.neuropil_share * around;
        }
      }
    }
    for (Index i = 0; i < width; ++i)
      use(start + i, Series{{&values(0, i, 0), static_cast<std::size_t>(count)},
                            {&values(1, i, 0), static_cast<std::size_t>(count)}});
  }
}

/// Moves the gaps out.
std::span<double> known_part(std::span<double> all) {
  return all.first(all.size() - std::ranges::remove_if(all, [](double value) {
                                  return std::isnan(value);
                                }).size());
}

Index percentile_rank(double percentile, Index count) {
  return std::min(static_cast<Index>(percentile * to_double(count) / 100), count - 1);
}

struct Baseline {
  double change_of(double value) const {
    return whole > 0 ? (value - corrected) / std::max(corrected, kLeastOwnShare * whole) : kUnknown;
  }

  double whole = kUnknown, corrected = kUnknown;
};

double level_of(std::span<double> all, const BaselineSettings& settings) {
  const std::span<double> known = known_part(all);
  if (known.empty()) return kUnknown;
  if (!settings.is_chosen()) return resting_level(known, 0);
  if (settings.kind == BaselineSettings::Kind::mean)
    return std::accumulate(known.begin(), known.end(), 0.0) / to_double(std::ssize(known));
  const auto nth = known.begin() + percentile_rank(settings.percentile, std::ssize(known));
  std::ranges::nth_element(known, nth);
  return *nth;
}

Buffer<Baseline> constant_baselines(const Signals& signals, const BaselineSettings& settings) {
  const Stack& stack = signals.traces->stack();
  return kept<Baseline>(
      stack,
      kBaselinesResult.key(signals.key(), settings.is_chosen(), settings.kind, settings.percentile),
      Length{signals.series(), kMiB}, [&] {
        auto baselines = stack.runtime().memory().allocate<Baseline>(signals.series());
        for_each_series(signals, 0, stack.shape().t, [&](Index number, const Series& series) {
          baselines[number] = {level_of(series.whole, settings),
                               level_of(series.corrected, settings)};
        });
        return baselines;
      });
}

/// For `count` places from `first` on.
std::vector<double> rolling_levels(std::span<const double> values, Index first, Index count,
                                   const BaselineSettings& settings) {
  const Index before = settings.window / 2;
  const Index after = settings.window - 1 - before;
  const auto is_known = [&](Index i) {
    return i >= 0 && i < std::ssize(values) && !std::isnan(values[i]);
  };
  std::vector<double> sorted;
  for (Index i = 0; i < first + after; ++i) {
    if (is_known(i)) sorted.push_back(values[i]);
  }
  std::ranges::sort(sorted);
  std::vector<double> levels;
  for (Index i = first; i < first + count; ++i) {
    if (is_known(i + after))
      sorted.insert(std::ranges::lower_bound(sorted, values[i + after]), values[i + after]);
    levels.push_back(sorted.empty()
                         ? kUnknown
                         : sorted[percentile_rank(settings.percentile, std::ssize(sorted))]);
    if (is_known(i - before)) sorted.erase(std::ranges::lower_bound(sorted, values[i - before]));
  }
  return levels;
}

void rolling_change(const Signals& signals, const BaselineSettings& settings, Index first,
                    const Volume<double, 2>& out) {
  const Index start = std::max<Index>(first - settings.window / 2, 0);
  const Index end =
      std::min(first + out.shape(0) + settings.window / 2, signals.traces->stack().shape().t);
  for_each_series(signals, start, end - start, [&](Index number, const Series& series) {
    const std::vector<double> whole =
        rolling_levels(series.whole, first - start, out.shape(0), settings);
    const std::vector<double> corrected =
        signals.neuropil_share == 0
            ? whole
            : rolling_levels(series.corrected, first - start, out.shape(0), settings);
    for (Index i = 0; i < out.shape(0); ++i)
      out(i, number) =
          Baseline{whole[i], corrected[i]}.change_of(series.corrected[first - start + i]);
  });
}

}  // namespace

Key Signals::key() const {
  return traces->key()
      .with(has_surrounds, neuropil_share, bad ? bad->key() : Key{})
      .with_bytes(std::as_bytes(std::span(dark)));
}

void relative_change(const Signals& signals, const BaselineSettings& settings, Index first,
                     const Volume<double, 2>& out) {
  if (settings.kind == BaselineSettings::Kind::rolling) {
    rolling_change(signals, settings, first, out);
    return;
  }
  const Buffer<Baseline> baselines = constant_baselines(signals, settings);
  for_each_series(signals, first, out.shape(0), [&](Index number, const Series& series) {
    for (Index i = 0; i < out.shape(0); ++i)
      out(i, number) = baselines[number].change_of(series.corrected[i]);
  });
}

std::vector<Index> faint_series(const Signals& signals) {
  // Noise alone then gives changes of 200%; or an event gives 3,000%, which few indicators can.
  constexpr double kShareOfNoise = 0.5;
  constexpr double kShareOfPeak = 1.0 / 30;
  std::vector<Index> faint;
  for_each_series(
      signals, 0, signals.traces->stack().shape().t, [&](Index number, const Series& series) {
        const std::span<double> known = known_part(series.whole);
        if (known.empty()) return;
        if (resting_level(known, 0) <=
            std::max(kShareOfNoise * noise_of_trace(known), kShareOfPeak * std::ranges::max(known)))
          faint.push_back(number);
      });
  return faint;
}

}  // namespace siffmount
