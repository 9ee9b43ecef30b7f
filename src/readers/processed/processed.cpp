#include "readers/processed/processed.hpp"

#include <set>

#include "readers/file_names.hpp"
#include "readers/plane_mosaic.hpp"
#include "readers/processed/dimensions.hpp"
#include "readers/scanimage/file_series.hpp"
#include "readers/suite2p/ops.hpp"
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

Acquisition with_ops(const Reader& reader, Runtime& runtime, const Source& source, Mosaic mosaic) {
  for (const fs::path& file : source.descriptions) {
    try {
      fill_in_from_ops(mosaic.metadata, read_ops(runtime, {file}));
    } catch (const Error& error) {
      mosaic.metadata.warnings.push_back(
          fmt::format("{} is ignored: {}", file.filename().string(), error.what()));
    }
  }
  return Acquisition::of(reader, std::move(mosaic), origin_of("tiff", source));
}

Acquisition open_tiff(Runtime& runtime, const Source& source, const Settings& settings) {
  const TiffFilePtr file = TiffFile::open(runtime, source.parts.front().file);
  return with_ops(kTiffReader, runtime, source,
                  Mosaic::of(tiff_stack(file, settings.stack_type == "piezo")));
}

Acquisition open_plane_tiffs(Runtime& runtime, const Source& source, const Settings& /*settings*/) {
  std::vector<StackPtr> planes;
  for (const Source::Part& part : source.parts) {
    naming_file(part.file, [&] {
      const StackPtr stack = tiff_stack(TiffFile::open(runtime, part.file), false);
      if (stack->shape().z > 1)
        fail("it holds {} planes, where its name promises one", stack->shape().z);
      planes.push_back(stack);
    });
  }
  // Their pixels are decoded as any TIFF's are, so that reader's version counts.
  return with_ops(kTiffReader, runtime, source, mosaic_of_planes(planes, source));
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

constexpr Reader kTiffReader{{"tiff", 1}, nullptr, open_tiff};
constexpr Reader kPlaneTiffsReader{{"plane tiffs", 1}, claim_plane_tiffs, open_plane_tiffs};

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

}  // namespace siffmount
