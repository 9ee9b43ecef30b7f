#include "readers/processed.hpp"

#include "readers/suite2p.hpp"
#include "readers/tiff/dimensions.hpp"
#include "siffmount/selection.hpp"

namespace siffmount {
namespace {

/// Past 4 GB ImageJ writes one directory and then only pixels. A file of its usual kind that was
/// cut short looks the same, because its directories come last.
PagesPtr pages_of(const TiffFilePtr& file, const Dimensions& dimensions) {
  const Directory& first = file->first();
  if (!dimensions.may_be_packed || file->count() > 1 || dimensions.pages() == 1 ||
      first.content != Directory::Content::plain || first.strips.size() != 1 ||
      first.offset > first.strips.front().offset) {
    return file;
  }
  const Index offset = first.strips.front().offset;
  const Index end =
      first.next > offset ? std::min(first.next, file->file()->size()) : file->file()->size();
  const Index count =
      std::clamp<Index>((end - offset) / first.format.bytes(), 1, dimensions.pages());
  return packed_pages(file->file(), offset, count, first.format, file->container().big_endian);
}

/// Makes the slowest axis agree with the pages that are there.
void fit_to_pages(Dimensions& dimensions, Index pages) {
  const Index described = dimensions.pages();
  std::vector<std::string>& warnings = dimensions.metadata.warnings;
  if (pages > described && dimensions.may_be_packed && pages % described == 0) {
    // tifffile gives each array that is appended to a file its own description.
    dimensions.is_guess = described == 1;
    dimensions.axes.insert(dimensions.axes.begin(), {'T', pages / described});
    if (described > 1)
      warnings.push_back(fmt::format(
          "its description covers {} of its {} pages; the rest are taken to be later timepoints",
          described, pages));
  } else if (pages > described) {
    warnings.push_back(fmt::format(
        "its description covers {} of its {} pages; the rest are left out", described, pages));
  } else if (pages < described) {
    Dimensions::Axis& slowest =
        *std::ranges::find_if(dimensions.axes, [](const auto& axis) { return axis.length > 1; });
    slowest.length = pages / (described / slowest.length);
    if (slowest.length == 0)
      fail("it is cut short: it has {} of its {} pages, and no whole timepoint", pages, described);
    warnings.push_back(fmt::format(
        "it is cut short: it has {} of the {} pages that its description gives", pages, described));
  }
}

Mosaic plane_by_plane(const Source& source, const TiffFilePtr& first) {
  std::vector<StackPtr> planes;
  for (const Source::Part& part : source.parts) {
    naming_file(part.file.path, [&] {
      const StackPtr stack = tiff_stack(
          planes.empty() ? first : TiffFile::open(first->file()->runtime(), part.file.path), false);
      if (stack->shape().z > 1)
        fail("it holds {} planes, where its name promises one", stack->shape().z);
      planes.push_back(stack);
    });
  }
  return mosaic_of_planes(planes, source);
}

}  // namespace

StackPtr tiff_stack(const TiffFilePtr& file, bool unnamed_is_depth) {
  Dimensions dimensions = Dimensions::of(*file);
  const PagesPtr pages = pages_of(file, dimensions);
  if (const auto warning = file->warning(); warning && pages == file)
    dimensions.metadata.warnings.push_back(*warning);
  fit_to_pages(dimensions, pages->count());
  Key layout;
  for (Dimensions::Axis& axis : dimensions.axes) {
    if (dimensions.is_guess && unnamed_is_depth && axis.name == 'T') axis.name = 'Z';
    layout = layout.with(axis.name, axis.length);
  }
  const Shape shape{dimensions.length('T'), dimensions.length('C'), dimensions.length('Z'),
                    pages->format().height, pages->format().width};
  Metadata metadata = std::exchange(dimensions.metadata, {});
  if (std::ssize(metadata.channels) != shape.c) {
    metadata.channels.clear();
    for (Index c = 0; c < std::min(shape.c, kMiB); ++c)
      metadata.channels.push_back(Channel::numbered(c + 1, c));
  }
  return paged_stack(
      file->file()->runtime(), pages, shape, std::move(metadata), layout,
      [dimensions](const FrameId& frame) { return PagePlace{dimensions.page_of(frame), 0}; });
}

Acquisition open_processed(const Source& source, const TiffFilePtr& first,
                           const Settings& settings) {
  Runtime& runtime = first->file()->runtime();
  Mosaic mosaic = source.kind == Source::Kind::plane_tiffs
                      ? plane_by_plane(source, first)
                      : Mosaic::of(tiff_stack(first, settings.stack_type == "piezo"));
  Metadata& metadata = mosaic.metadata;
  metadata.stack_type = mosaic.planes > 1 ? "piezo" : "single_plane";
  for (const InputFile& file : source.descriptions) {
    try {
      fill_in_from_ops(metadata, read_ops(runtime, {file}));
    } catch (const Error& error) {
      metadata.warnings.push_back(fmt::format("{} is ignored: {}", file.name(), error.what()));
    }
  }
  Origin origin;
  origin.format = "tiff";
  metadata.origin = completed(std::move(origin), source, runtime);
  return {std::move(mosaic), false, {}, {}};
}

}  // namespace siffmount
