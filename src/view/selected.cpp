#include "view/selected.hpp"

#include "analysis/registration/corrected.hpp"
#include "runtime/cache.hpp"
#include "stack/frames.hpp"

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

Selected::Selected(OpenedPtr opened, std::string_view text)
    : opened_(std::move(opened)),
      selection_(text.empty() ? Selection() : Selection::parse(text)),
      mosaic_(selection_.roi ? opened_->acquisition().mosaic.only(*selection_.roi)
                             : opened_->acquisition().mosaic),
      raw_(selection_.apply(mosaic_.stitched(), opened_->acquisition().counts_photons)),
      registered_(
          selection_.apply(assembled(corrected_stack), opened_->acquisition().counts_photons)),
      timepoints_(selection_.part.t.value_or(IndexList::range(0, opened_->whole()->shape().t))),
      planes_(selection_.part.z.value_or(IndexList::range(0, mosaic_.planes))),
      key_(opened_->located().everything.version.with(text, settings().cells.enabled)) {}

StackPtr Selected::assembled(StackPtr (*of_motion)(const MotionPtr&)) const {
  return mosaic_
      .transformed([&](const Field& field) { return of_motion(opened_->motion_of(field)); })
      .stitched();
}

Selection Selected::without_channels() const {
  Selection part = selection_;
  part.part.c.reset();
  return part;
}

StackPtr Selected::shown(StackPtr stack) const {
  return selection_.orient ? oriented(std::move(stack), *selection_.orient) : stack;
}

StackPtr Selected::coverage() const {
  return without_channels().apply(assembled(coverage_stack), false);
}

StackPtr Selected::reference() const {
  Mosaic still = mosaic_;
  still.metadata.fs.reset();
  const Subset& part = selection_.part;
  return subset(still
                    .transformed([&](const Field& field) {
                      return reference_stack(opened_->motion_of(field));
                    })
                    .stitched(),
                {.z = part.z, .y = part.y, .x = part.x});
}

StackPtr Selected::field() const {
  Mosaic moves = mosaic_.transformed(
      [&](const Field& field) { return field_stack(opened_->motion_of(field)); });
  moves.metadata.channels = moves.fields.front().stack->metadata().channels;
  return without_channels().apply(moves.stitched(), false);
}

Index Selected::plane_in_recording(Index z) const {
  const Field& own = *std::ranges::find_if(mosaic_.fields, [z](const Field& field) {
    return std::ranges::count(field.places, z, &Placement::z) > 0;
  });
  const Field& original =
      *std::ranges::find(opened_->acquisition().mosaic.fields, own.stack, &Field::stack);
  return original.places[std::ranges::find(own.places, z, &Placement::z) - own.places.begin()].z;
}

std::vector<Region> Selected::regions() const {
  // Masks are drawn on the whole canvas; each of its planes has windows into the selection.
  struct Window {
    Placement from, to;
    Index height, width;
  };
  const Mosaic& whole = opened_->acquisition().mosaic;
  std::multimap<Index, Window> windows;
  for (Index z = 0; z < whole.planes && !selection_.roi; ++z)
    windows.emplace(z, Window{{z, 0, 0}, {z, 0, 0}, whole.height, whole.width});
  for (const Field& field : selection_.roi ? mosaic_.fields : std::vector<Field>()) {
    const Field& original = *std::ranges::find(whole.fields, field.stack, &Field::stack);
    for (std::size_t i = 0; i < field.places.size(); ++i)
      windows.emplace(original.places[i].z, Window{original.places[i], field.places[i],
                                                   field.stack->shape().y, field.stack->shape().x});
  }
  const std::vector<Index> planes = places_in(selection_.part.z, mosaic_.planes);
  const std::vector<Index> rows = places_in(selection_.part.y, mosaic_.height);
  const std::vector<Index> columns = places_in(selection_.part.x, mosaic_.width);
  const auto add_run = [&](const PixelRun& run, const Window& window, Region& cut) {
    const Index y = run.y - window.from.y;
    if (y < 0 || y >= window.height || planes[window.to.z] < 0 || rows[y] < 0) return;
    for (Index x = std::max<Index>(run.left - window.from.x, 0);
         x < std::min(run.right - window.from.x, window.width); ++x) {
      if (columns[x] >= 0) cut.add(planes[window.to.z], rows[y], columns[x]);
    }
  };
  std::vector<Region> result;
  const auto masks = opened_->masks();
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

bool Selected::has_regions() const {
  return *runtime().cache().get(key_.with("has regions"), Keep::long_term, 0,
                                [this] { return !regions().empty(); });
}

Cells Selected::cells(const std::optional<IndexList>& timepoints) const {
  const std::vector<Channel>& channels = registered_->metadata().channels;
  const auto deciding =
      std::ranges::find(channels, settings().registration.channel, &Channel::number);
  const StackPtr frames = subset(
      registered_,
      {.t = timepoints,
       .c = IndexList::range(deciding == channels.end() ? 0 : deciding - channels.begin(), 1)});
  return Cells::find(frames, subset(coverage(), {.t = timepoints}),
                     settings().registration.edges == Edges::zero, settings().cells);
}

}  // namespace siffmount
