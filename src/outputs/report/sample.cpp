#include "analysis/preview.hpp"
#include "outputs/report/sections.hpp"

namespace siffmount {
namespace {

constexpr Index kMostPlanes = 32;
constexpr Index kMostChannelsShown = 8;
/// What the page may read, and so how long it takes, is bounded by these.
constexpr Index kMostTimepoints = 200;
constexpr Index kMostPixels = 100'000'000;

Index longest_side(Index pictures) { return pictures <= 6 ? 512 : 256; }

}  // namespace

ReportSample::ReportSample(ExcerptPtr shown, AnnotationsPtr side)
    : excerpt(std::move(shown)),
      annotations(std::move(side)),
      channels(std::min(shape().c, kMostChannelsShown)),
      planes(IndexList::sample(kMostPlanes, shape().z)),
      timepoints(IndexList::sample(
          std::clamp<Index>(kMostPixels / (shape().y * shape().x) / planes.size() / excerpt->pool(),
                            1, kMostTimepoints),
          shape().t)),
      step(ceil_div(std::max(shape().y, shape().x), longest_side(channels * planes.size()))) {}

StackPtr ReportSample::registered() const {
  return subset(
      excerpt->registered({.is_plane_by_plane = true, .is_summed = true, .times = timepoints}),
      {.t = timepoints});
}

std::vector<Tile> ReportSample::tiles() const {
  std::vector<Tile> all = tiles_of(*excerpt, {.times = timepoints});
  std::erase_if(all, [&](const Tile& tile) { return !planes.contains(tile.plane); });
  return all;
}

IndexList ReportSample::in_recording() const {
  std::vector<Index> all(timepoints.size());
  for (Index i = 0; i < timepoints.size(); ++i)
    all[i] = excerpt->timepoints()[timepoints[i] * excerpt->pool()];
  return IndexList::of(all);
}

html::Picture ReportSample::frame() const {
  const Metadata& metadata = excerpt->raw()->metadata();
  html::Picture result;
  if (metadata.dx && metadata.dy) result.stretch = *metadata.dy / *metadata.dx;
  if (metadata.dx) result.width_um = *metadata.dx * to_double(round_up(shape().x, step));
  return result;
}

html::Picture ReportSample::picture(const StackPtr& stack, Index z, Index c) const {
  const Preview preview =
      Preview::of(subset(stack, {.c = IndexList::range(c, 1), .z = IndexList::range(z, 1)}), step);
  html::Picture result = frame();
  std::tie(result.values, result.black, result.white) =
      std::tuple(preview.values, preview.black, preview.white);
  return result;
}

Index ReportSample::pictures_bound() const {
  return planes.size() * html::figure_bound(ceil_div(shape().y, step), ceil_div(shape().x, step));
}

}  // namespace siffmount
