#include "recording/signals.hpp"

#include <fmt/format.h>

#include "analysis/traces/dark_level.hpp"
#include "analysis/traces/surrounds.hpp"
#include "recording/regions.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

/// The usual share of the surround's light that reaches a soma's pixels.
constexpr double kCellNeuropil = 0.7;
constexpr Index kMostCheckedChannels = 8;

}  // namespace

RegionSet RegionSet::of_masks(const Excerpt& excerpt, const Annotations& annotations) {
  return {regions_in(excerpt, annotations),
          excerpt.dataset().acquisition().counts_photons ? Traces::Intensity::sum
                                                         : Traces::Intensity::mean,
          excerpt.settings().dff.neuropil.value_or(0)};
}

RegionSet RegionSet::of_cells(const Excerpt& excerpt) {
  return {excerpt.cells().footprints(), Traces::Intensity::mean,
          excerpt.settings().dff.neuropil.value_or(kCellNeuropil)};
}

Signals RegionSet::signals(const Excerpt& excerpt, bool with_surrounds,
                           const std::optional<IndexList>& timepoints) const {
  const auto sampled = [&](const StackPtr& stack) {
    return timepoints ? subset(stack, {.t = timepoints}) : stack;
  };
  const Reading how{.is_summed = true, .times = timepoints};
  const StackPtr stack = sampled(excerpt.registered(how));
  const bool is_sum = intensity == Traces::Intensity::sum;
  Signals signals{nullptr,
                  with_surrounds || neuropil_share > 0,
                  neuropil_share,
                  {},
                  sampled(excerpt.bad_frames(how))};
  std::vector<Region> all = regions;
  if (signals.has_surrounds)
    std::ranges::move(surrounds_of(excerpt.runtime(), regions, stack->shape()),
                      std::back_inserter(all));
  // Pooling adds photon counts up, and their dark level with them.
  const double frames =
      excerpt.dataset().acquisition().counts_photons ? to_double(excerpt.pool()) : 1;
  for (std::size_t i = 0; i < regions.size(); ++i) {
    const double area = to_double(regions[i].area());
    for (const Channel& channel : stack->metadata().channels)
      signals.dark.push_back(excerpt.dataset().dark_level(channel.number) * frames *
                             (is_sum ? area : 1));
    // A surround's sum is scaled to its region's area, so that the two can be compared.
    if (!signals.has_surrounds || !is_sum) continue;
    Region& surround = all[regions.size() + i];
    surround.weights.assign(surround.area(), static_cast<float>(area / to_double(surround.area())));
  }
  signals.traces = std::make_shared<Traces>(stack, sampled(excerpt.coverage(how)), all, intensity);
  return signals;
}

Index most_baseline_warnings(const Excerpt& excerpt) {
  return std::min(excerpt.raw()->shape().c, kMostCheckedChannels) + 1;
}

std::vector<std::string> baseline_warnings(const Excerpt& excerpt, const Annotations& annotations) {
  constexpr Index kTimepoints = 200;
  const Dataset& dataset = excerpt.dataset();
  const std::vector<Channel>& all = dataset.whole()->metadata().channels;
  const std::vector<Channel>& channels = excerpt.raw()->metadata().channels;
  std::vector<std::string> warnings;
  for (Index c = 0;
       c + 1 < most_baseline_warnings(excerpt) && !dataset.acquisition().counts_photons; ++c) {
    const Index number = channels[c].number;
    const double assumed = dataset.dark_level(number);
    const DarkEvidence evidence =
        DarkEvidence::of(*dataset.acquisition().mosaic.fields.front().stack,
                         std::ranges::find(all, number, &Channel::number) - all.begin());
    if (const auto level = evidence.level_unlike(assumed))
      warnings.push_back(
          fmt::format("Channel {} seems to read about {:.4g} without light, and {:.4g} is assumed, "
                      "so dF/F is too {}. "
                      "Set dark_level to what it reads with the shutter closed.",
                      number, *level, assumed, *level > assumed ? "small" : "large, or NaN"));
  }
  RegionSet masks = RegionSet::of_masks(excerpt, annotations);
  if (masks.regions.empty()) return warnings;
  masks.neuropil_share = 0;
  const std::vector<Index> faint = faint_series(
      masks.signals(excerpt, false, IndexList::sample(kTimepoints, excerpt.raw()->shape().t)));
  if (!faint.empty())
    warnings.push_back(fmt::format(
        "{} trace(s) under rois/, the first of them '{}', have a baseline near zero, so their dF/F "
        "is huge or NaN. "
        "Check dark_level; if the regions are just dim, pool timepoints or set dff.baseline to "
        "mean.",
        faint.size(), single_line(masks.regions[faint.front() / std::ssize(channels)].name, 24)));
  return warnings;
}

}  // namespace siffmount
