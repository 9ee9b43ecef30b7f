#include "readers/suite2p.hpp"

#include <map>

#include "readers/pages.hpp"
#include "readers/pickle.hpp"
#include "siffmount/selection.hpp"
#include "stack/aliases.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

Index frame_side(const Json& ops, std::string_view key, const fs::path& binary) {
  const auto side = value_under_any_name(ops, key);
  if (!side)
    fail_in(binary, "it cannot be read without {} from an ops.npy or db.npy beside it", key);
  return round_to_index(std::min(*side, 1e9));
}

StackPtr binary_plane(Runtime& runtime, const std::vector<InputFile>& binaries,
                      const std::vector<InputFile>& descriptions) {
  const fs::path& path = binaries.front().path;
  std::vector<InputFile> beside;
  std::ranges::copy_if(descriptions, std::back_inserter(beside), [&](const InputFile& file) {
    return file.path.parent_path() == path.parent_path();
  });
  const Json ops = read_ops(runtime, beside);
  const PageFormat format{frame_side(ops, "Ly", path), frame_side(ops, "Lx", path),
                          PixelType::int16};
  check_limits(format, path);

  Metadata metadata;
  fill_in_from_ops(metadata, ops);
  std::vector<PagesPtr> channels;
  for (const InputFile& binary : binaries) {
    auto file = std::make_shared<const SourceFile>(runtime, binary.path);
    // The size is trusted over nframes, which can be stale.
    const Index frames = file->size() / format.bytes();
    if (frames == 0)
      fail_in(binary.path, "it holds no whole frame of {} x {}", format.width, format.height);
    if (file->size() % format.bytes() != 0 ||
        (!channels.empty() && frames != channels.front()->count())) {
      metadata.warnings.push_back(fmt::format("{}/{} is cut short; only whole timepoints are shown",
                                              path.parent_path().filename().string(),
                                              binary.name()));
    }
    metadata.channels.push_back(Channel::numbered(std::ssize(channels) + 1, std::ssize(channels)));
    channels.push_back(packed_pages(std::move(file), 0, frames, format, false));
  }
  const Index count = std::ssize(channels);
  const PagesPtr pages = interleaved(std::move(channels));
  return paged_stack(
      runtime, pages, {pages->count() / count, count, 1, format.height, format.width},
      std::move(metadata), {},
      [count](const FrameId& frame) { return PagePlace{frame.t * count + frame.c, 0}; });
}

}  // namespace

Json read_ops(Runtime& runtime, const std::vector<InputFile>& files) {
  Json ops = Json::object();
  for (const InputFile& file : files) {
    Json own = naming_file(file.path,
                           [&] { return read_pickled_dictionary(SourceFile(runtime, file.path)); });
    own.update(ops);
    ops = std::move(own);
  }
  return ops;
}

void fill_in_from_ops(Metadata& metadata, const Json& ops) {
  Json known = ops;
  // For a mesoscope, Suite2p's own dx and dy are where a field lies, in pixels.
  if (!member(ops, "lines").empty() || number_in(member(ops, "mesoscan")).value_or(0) != 0) {
    known.erase("dx");
    known.erase("dy");
  }
  for (const auto& [key, value] : {std::pair{"dx", &metadata.dx},
                                   {"dy", &metadata.dy},
                                   {"dz", &metadata.dz},
                                   {"fs", &metadata.fs}}) {
    if (!*value) *value = calibration_in(known, key);
  }
}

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

Acquisition open_suite2p(Runtime& runtime, const Source& source) {
  std::map<Index, std::vector<InputFile>> binaries;
  for (const Source::Part& part : source.parts) binaries[part.number].push_back(part.file);
  std::vector<StackPtr> planes;
  planes.reserve(binaries.size());
  for (const auto& [number, files] : binaries)
    planes.push_back(binary_plane(runtime, files, source.descriptions));
  Mosaic mosaic = mosaic_of_planes(planes, source);
  mosaic.metadata.stack_type = mosaic.planes > 1 ? "piezo" : "single_plane";
  Origin origin;
  origin.format = "suite2p";
  mosaic.metadata.origin = completed(std::move(origin), source, runtime);
  return {std::move(mosaic), false, {}, {}};
}

}  // namespace siffmount
