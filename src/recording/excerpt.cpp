#include "recording/excerpt.hpp"

#include "analysis/registration/corrected.hpp"
#include "runtime/cache.hpp"
#include "stack/converted.hpp"
#include "stack/frames.hpp"

namespace siffmount {

ExcerptPtr Excerpt::of(const DatasetPtr& dataset, std::string_view text) {
  return dataset->runtime().cache().get(dataset->key().with("excerpt", text), Keep::long_term, 0,
                                        [&] { return Excerpt(dataset, text); });
}

Excerpt::Excerpt(DatasetPtr dataset, std::string_view text)
    : dataset_(std::move(dataset)),
      selection_(text.empty() ? Selection() : Selection::parse(text)),
      mosaic_(selection_.roi ? dataset_->acquisition().mosaic.only(*selection_.roi)
                             : dataset_->acquisition().mosaic),
      raw_(selection_.apply(mosaic_.stitched(), dataset_->acquisition().counts_photons)),
      timepoints_(selection_.part.t.value_or(IndexList::range(0, dataset_->whole()->shape().t))),
      planes_(selection_.part.z.value_or(IndexList::range(0, mosaic_.planes))),
      registered_(registered({})),
      key_(dataset_->key().with(text)) {}

MotionPtr Excerpt::motion_of(const Field& field, Reading how) const {
  std::vector<Index> times;
  for (Index i = 0; how.times && i < how.times->size() * pool(); ++i)
    times.push_back(timepoints_[(*how.times)[i / pool()] * pool() + i % pool()]);
  how.times = how.times ? IndexList::of(times) : timepoints_;
  std::vector<Index> planes;
  for (Index plane = 0; selection_.part.z && plane < std::ssize(field.places); ++plane) {
    if (planes_.contains(field.places[plane].z)) planes.push_back(plane);
  }
  if (!planes.empty()) how.planes = IndexList::of(planes);
  return dataset_->motion_of(field)->for_reading(std::move(how));
}

StackPtr Excerpt::registered(const Reading& how) const {
  return selection_.apply(assembled(corrected_stack, how), dataset_->acquisition().counts_photons);
}

StackPtr Excerpt::raw_as_registration_reads_it() const {
  return selection_.apply(
      mosaic_.transformed([&](const Field& field) { return dataset_->motion_of(field)->source(); })
          .stitched(),
      dataset_->acquisition().counts_photons);
}

StackPtr Excerpt::assembled(StackPtr (*of_motion)(const MotionPtr&), const Reading& how) const {
  Mosaic moved =
      mosaic_.transformed([&](const Field& field) { return of_motion(motion_of(field, how)); });
  moved.metadata.origin = moved.fields.front().stack->metadata().origin;
  return moved.stitched();
}

Selection Excerpt::for_geometry() const {
  Selection part = selection_;
  part.part.c.reset();
  part.type.reset();
  return part;
}

StackPtr Excerpt::shown(StackPtr stack) const {
  return selection_.orient ? oriented(std::move(stack), *selection_.orient) : stack;
}

Reorientation Excerpt::turn() const {
  const std::string& stored = raw_->metadata().orientation;
  return Reorientation::between(stored, selection_.orient.value_or(stored));
}

Reorientation Excerpt::table_turn() const {
  return turn().source[0] == 0 ? turn() : Reorientation();
}

StackPtr Excerpt::coverage(const Reading& how) const {
  return for_geometry().apply(assembled(coverage_stack, how), false);
}

StackPtr Excerpt::bad_frames(const Reading& how) const {
  return for_geometry().apply(assembled(bad_frame_stack, how), false);
}

StackPtr Excerpt::reference() const {
  Mosaic still = mosaic_;
  still.metadata.fs.reset();
  const Subset& part = selection_.part;
  return subset(still
                    .transformed([&](const Field& field) {
                      return reference_stack(dataset_->motion_of(field));
                    })
                    .stitched(),
                {.z = part.z, .y = part.y, .x = part.x});
}

StackPtr Excerpt::warp() const {
  Mosaic moves =
      mosaic_.transformed([&](const Field& field) { return warp_stack(motion_of(field)); });
  moves.metadata.channels = moves.fields.front().stack->metadata().channels;
  return for_geometry().apply(moves.stitched(), false);
}

Index Excerpt::plane_in_recording(Index z) const {
  const Field& own = *std::ranges::find_if(mosaic_.fields, [z](const Field& field) {
    return std::ranges::count(field.places, z, &Placement::z) > 0;
  });
  const Field& original = dataset_->acquisition().mosaic.fields[own.number];
  return original.places[std::ranges::find(own.places, z, &Placement::z) - own.places.begin()].z;
}

std::optional<std::string> Excerpt::type_warning() const {
  const PixelType type = raw_->type();
  if (is_beyond_imagej(type))
    return fmt::format("ImageJ refuses or misreads {} pixels; open select/type=float32 there",
                       name_of(type));
  const PixelType before = selection_.pool > 0 ? PixelType::float32 : dataset_->whole()->type();
  if (type == before || size_of(before) <= 2 || (!is_float(before) && !is_float(type)))
    return std::nullopt;
  return fmt::format("its {} values are rounded to the nearest that {} has", name_of(before),
                     name_of(type));
}

Cells Excerpt::cells() const {
  const std::vector<Channel>& channels = registered_->metadata().channels;
  const auto deciding =
      std::ranges::find(channels, settings().registration.channel, &Channel::number);
  const Reading how{.is_plane_by_plane = true, .is_summed = true};
  const StackPtr frames = subset(
      registered(how),
      {.c = IndexList::range(deciding == channels.end() ? 0 : deciding - channels.begin(), 1)});
  return Cells::find({frames, coverage(how), bad_frames(how)},
                     settings().registration.edges == Edges::zero, settings().cells);
}

}  // namespace siffmount
