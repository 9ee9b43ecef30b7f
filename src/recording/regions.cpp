#include "recording/regions.hpp"

#include "runtime/cache.hpp"

namespace siffmount {
namespace {

/// For each position of an axis, its place in the selection, or -1.
std::vector<Index> places_in(const std::optional<IndexList>& list, Index length) {
  const IndexList chosen = list.value_or(IndexList::range(0, length));
  std::vector<Index> places(length, -1);
  for (Index i = 0; i < chosen.size(); ++i) places[chosen[i]] = i;
  return places;
}

}  // namespace

std::vector<Region> regions_in(const Excerpt& excerpt, const Annotations& annotations) {
  const Selection& selection = excerpt.selection();
  const Mosaic& mosaic = excerpt.mosaic();
  // Masks are drawn on the whole canvas; each of its planes has windows into the selection.
  struct Window {
    Placement from, to;
    Index height, width;
  };
  const Mosaic& whole = excerpt.dataset().acquisition().mosaic;
  std::multimap<Index, Window> windows;
  for (Index z = 0; z < whole.planes && !selection.roi; ++z)
    windows.emplace(z, Window{{z, 0, 0}, {z, 0, 0}, whole.height, whole.width});
  for (const Field& field : selection.roi ? mosaic.fields : std::vector<Field>()) {
    const Field& original = whole.fields[field.number];
    for (std::size_t i = 0; i < field.places.size(); ++i)
      windows.emplace(original.places[i].z, Window{original.places[i], field.places[i],
                                                   field.stack->shape().y, field.stack->shape().x});
  }
  const std::vector<Index> planes = places_in(selection.part.z, mosaic.planes);
  const std::vector<Index> rows = places_in(selection.part.y, mosaic.height);
  const std::vector<Index> columns = places_in(selection.part.x, mosaic.width);
  const auto add_run = [&](const PixelRun& run, const Window& window, Region& cut) {
    const Index y = run.y - window.from.y;
    if (y < 0 || y >= window.height || planes[window.to.z] < 0 || rows[y] < 0) return;
    for (Index x = std::max<Index>(run.left - window.from.x, 0);
         x < std::min(run.right - window.from.x, window.width); ++x) {
      if (columns[x] >= 0) cut.add(planes[window.to.z], rows[y], columns[x]);
    }
  };
  std::vector<Region> result;
  const auto masks = annotations.masks();
  for (const Region& region : masks->regions) {
    Region cut{region.name, {}};
    for (const PixelRun& run : region.runs) {
      for (auto [window, end] = windows.equal_range(run.z); window != end; ++window)
        add_run(run, window->second, cut);
    }
    if (!cut.runs.empty()) result.push_back(std::move(cut));
  }
  return result;
}

bool has_regions(const Excerpt& excerpt, const Annotations& annotations) {
  return *excerpt.runtime().cache().get(excerpt.key().with("has regions", annotations.key),
                                        Keep::long_term, 0,
                                        [&] { return !regions_in(excerpt, annotations).empty(); });
}

}  // namespace siffmount
