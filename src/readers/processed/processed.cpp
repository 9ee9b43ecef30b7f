#include "readers/processed/processed.hpp"

#include <set>

#include "readers/file_names.hpp"
#include "readers/ome/ome.hpp"
#include "readers/ome/ome_xml.hpp"
#include "readers/plane_mosaic.hpp"
#include "readers/processed/dimensions.hpp"
#include "readers/scanimage/file_series.hpp"
#include "siffmount/selection.hpp"
#include "stack/converted.hpp"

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

/// The axes within one timepoint, less those of length one.
std::vector<std::pair<char, Index>> inner_axes(const Dimensions& dimensions) {
  std::vector<std::pair<char, Index>> inner;
  for (const Dimensions::Axis& axis : dimensions.axes) {
    if (axis.length > 1 && (axis.name != 'T' || &axis != dimensions.axes.data()))
      inner.emplace_back(axis.name, axis.length);
  }
  return inner;
}

/// tifffile describes each array that is appended to a file alone. Returns how many pages there are
/// before one whose timepoints are unlike the first's.
Index pages_in_like_batches(const TiffFile& file, const Dimensions& first) {
  constexpr Index kMostCompared = 256;
  Index page = first.pages();
  for (Index batch = 1; page < file.count() && batch < kMostCompared; ++batch) {
    const Dimensions next = Dimensions::of(file, page);
    if (!next.is_batch) break;
    if (inner_axes(next) != inner_axes(first)) return page;
    page += next.pages();
  }
  return file.count();
}

void add_later_timepoints(Dimensions& dimensions, const TiffFile& file) {
  const Index described = dimensions.pages();
  const Index pages = dimensions.is_batch ? pages_in_like_batches(file, dimensions) : file.count();
  std::vector<std::string>& warnings = dimensions.metadata.warnings;
  if (dimensions.axes.empty() || dimensions.axes.front().name != 'T')
    dimensions.axes.insert(dimensions.axes.begin(), {'T', 1});
  const Index timepoint = described / dimensions.axes.front().length;
  dimensions.axes.front().length = pages / timepoint;
  if (described == 1) dimensions.is_guess = true;
  if (dimensions.pages() < file.count()) {
    warnings.push_back(
        fmt::format("{} of its {} pages are left out: they do not make timepoints like the first",
                    file.count() - dimensions.pages(), file.count()));
  } else if (timepoint > 1 || (described > 1 && !dimensions.is_batch)) {
    warnings.push_back(fmt::format(
        "its description covers {} of its {} pages; the rest are taken to be later timepoints",
        described, pages));
  }
}

/// Makes the slowest axis agree with the pages that are there.
void fit_to_pages(Dimensions& dimensions, const TiffFile& file, Index pages) {
  const Index described = dimensions.pages();
  std::vector<std::string>& warnings = dimensions.metadata.warnings;
  if (pages > described) {
    add_later_timepoints(dimensions, file);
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

Acquisition open_tiff(Runtime& runtime, const Source& source, const Settings& settings) {
  const TiffFilePtr file = TiffFile::open(runtime, source.parts.front().file);
  if (has_ome_xml(*file->file(), file->first())) return kOmeReader.open(runtime, source, settings);
  Dimensions dimensions = Dimensions::of(*file);
  const PagesPtr pages = pages_of(file, dimensions);
  if (const auto warning = file->warning(); warning && pages == file)
    dimensions.metadata.warnings.push_back(*warning);
  fit_to_pages(dimensions, *file, pages->count());

  Key layout;
  for (Dimensions::Axis& axis : dimensions.axes) {
    if (dimensions.is_guess && settings.stack_type == "piezo" && !settings.layout.planes &&
        axis.name == 'T')
      axis.name = 'Z';
    layout = layout.with(axis.name, axis.length);
  }
  const Shape shape{dimensions.length('T'), dimensions.length('C'), dimensions.length('Z'),
                    pages->format().height, pages->format().width};
  check_limits(shape);
  Metadata metadata = std::exchange(dimensions.metadata, {});
  number_channels(metadata, shape.c);
  if (dimensions.may_be_movie && !settings.stack_type && !settings.layout.planes)
    metadata.warnings.emplace_back(
        "it is shown as a z-stack, but ImageJ's Set Scale makes a movie look the same; set "
        "stack_type to single_plane or piezo to decide");
  const StackPtr stored = paged_stack(
      runtime, pages, shape, std::move(metadata), layout,
      [dimensions](const FrameId& frame) { return PagePlace{dimensions.page_of(frame), 0}; });
  Acquisition acquisition = Acquisition::of(
      kTiffReader, Mosaic::of(rescaled(stored, dimensions.scale, dimensions.offset)),
      origin_of("tiff", source));
  acquisition.axes = dimensions.is_guess || dimensions.has_unnamed_axes ? Acquisition::Axes::guessed
                                                                        : Acquisition::Axes::stated;
  return acquisition;
}

Acquisition open_plane_tiffs(Runtime& runtime, const Source& source, const Settings& /*settings*/) {
  std::vector<StackPtr> planes;
  for (const Source::Part& part : source.parts) {
    naming_file(part.file, [&] {
      StackPtr stack = tiff_stack(runtime, part.file, false);
      if (stack->shape().t == 1 && stack->shape().z > 1) {
        // As after ImageJ's Set Scale; its name says that it is one plane.
        Mosaic movie = Mosaic::of(regrouped(stack, 1, stack->shape().c));
        movie.metadata.warnings = {fmt::format(
            "{} calls its frames slices; they are taken to be timepoints", part.name())};
        stack = movie.stitched();
      }
      if (stack->shape().z > 1)
        fail("it holds {} planes, where its name promises one", stack->shape().z);
      planes.push_back(stack);
    });
  }
  // Their pixels are decoded as any TIFF's are, so that reader's version counts.
  Acquisition acquisition =
      Acquisition::of(kTiffReader, mosaic_of_planes(planes, source), origin_of("tiff", source));
  acquisition.axes = Acquisition::Axes::stated;
  return acquisition;
}

/// Only if no two have the same number.
void claim_plane_tiffs(Claims& claims) {
  const Listing& listing = *claims.listing();
  std::vector<Index> files = claims.free_files([](std::string_view name) {
    return plane_number(name) && is_tiff_name(name) && !is_mask_name(name);
  });
  std::erase_if(files, [&](Index entry) {
    return !listing.is_file(entry) || is_from_scanimage(listing.runtime(), listing.path(entry));
  });
  Source source{&kPlaneTiffsReader, "planes", {}};
  std::set<Index> numbers;
  for (const Index entry : files) {
    source.parts.push_back({listing.path(entry), plane_number(listing.name(entry)).value_or(0)});
    if (!numbers.insert(source.parts.back().number).second) return;
  }
  if (files.empty()) return;
  std::ranges::sort(source.parts, {}, &Source::Part::number);
  for (const Index entry : files) claims.take(entry);
  claims.add_spread(std::move(source));
}

}  // namespace

constexpr Reader kTiffReader{{"tiff", 2}, nullptr, open_tiff};
constexpr Reader kPlaneTiffsReader{{"plane tiffs", 1}, claim_plane_tiffs, open_plane_tiffs};

StackPtr tiff_stack(Runtime& runtime, const fs::path& path, bool unnamed_is_depth) {
  Settings settings;
  if (unnamed_is_depth) settings.stack_type = "piezo";
  return open_tiff(runtime, {&kTiffReader, "", {{path}}}, settings).mosaic.stitched();
}

}  // namespace siffmount
