#include "readers/plane_mosaic.hpp"

#include "siffmount/selection.hpp"

namespace siffmount {

Mosaic mosaic_of_planes(const std::vector<StackPtr>& planes, const Source& source) {
  const Stack& first = *planes.front();
  Mosaic mosaic{std::ssize(planes), 0, 0, first.metadata(), {}};
  Metadata& metadata = mosaic.metadata;
  metadata.warnings.clear();
  Index timepoints = first.shape().t;
  bool same_size = true;
  for (const StackPtr& plane : planes) {
    if (plane->type() != first.type() || plane->shape().c != first.shape().c)
      fail("its planes differ in their channels or their pixel type");
    timepoints = std::min(timepoints, plane->shape().t);
    same_size =
        same_size && plane->shape().y == first.shape().y && plane->shape().x == first.shape().x;
    mosaic.height = std::max(mosaic.height, plane->shape().y);
    mosaic.width = std::max(mosaic.width, plane->shape().x);
    std::ranges::copy(plane->metadata().warnings, std::back_inserter(metadata.warnings));
    if (plane->metadata().dx != metadata.dx) metadata.dx.reset();
    if (plane->metadata().dy != metadata.dy) metadata.dy.reset();
  }
  if (std::ranges::any_of(planes,
                          [&](const StackPtr& plane) { return plane->shape().t != timepoints; })) {
    metadata.warnings.push_back(fmt::format(
        "its planes differ in length; the first {} timepoints of each are shown", timepoints));
  }
  if (source.parts.back().number - source.parts.front().number + 1 != mosaic.planes) {
    metadata.warnings.emplace_back("its planes are not numbered in a row, so some may be missing");
    metadata.dz.reset();
  }
  if (!same_size) {
    mosaic.is_seamless = false;
    metadata.num_mrois = mosaic.planes;
    metadata.warnings.emplace_back(
        "its planes differ in size and are padded with 0; select/roi=N has each alone");
  }
  std::vector<StackPtr> cut;
  cut.reserve(planes.size());
  for (const StackPtr& plane : planes)
    cut.push_back(subset(plane, {.t = IndexList::range(0, timepoints)}));
  for (Index z = 0; z < mosaic.planes; ++z)
    mosaic.fields.push_back({same_size ? 1 : z + 1, cut[z], {{z, 0, 0}}});
  // Planes of one size are one field, so that they can be aligned with each other.
  return same_size ? Mosaic::of(mosaic.stitched()) : mosaic;
}

}  // namespace siffmount
