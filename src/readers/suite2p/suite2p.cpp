#include "readers/suite2p/suite2p.hpp"

#include <map>

#include "readers/file_names.hpp"
#include "readers/plane_mosaic.hpp"
#include "readers/suite2p/ops.hpp"
#include "readers/tiff/tiff_file.hpp"
#include "runtime/text.hpp"
#include "stack/aliases.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

using Parts = std::vector<Source::Part>;

/// Where a plane's folder may have its two channels, the best first.
struct Storage {
  std::array<std::string_view, 2> names;
  bool is_tiffs;
  std::string_view other_second_name{};  ///< Suite2p's versions differ
};
constexpr std::array kStorages{
    Storage{{"data.bin", "data_chan2.bin"}, false}, Storage{{"reg_tif", "reg_tif_chan2"}, true},
    Storage{{"data_raw.bin", "data_chan2_raw.bin"}, false, "data_raw_chan2.bin"}};

bool is_batch(const Source::Part& part) { return is_tiff_name(part.name()); }

fs::path plane_folder(const Source::Part& part) {
  return is_batch(part) ? part.file.parent_path().parent_path() : part.file.parent_path();
}

std::string short_name(const Source::Part& part) {
  return to_utf8(part.file.lexically_relative(plane_folder(part).parent_path()).string());
}

Index frame_side(const Json& ops, std::string_view key, const fs::path& binary) {
  const auto side = value_under_any_name(ops, key);
  if (!side)
    fail_in(binary, "it cannot be read without {} from an ops.npy or db.npy beside it", key);
  return round_to_index(std::min(*side, 1e9));
}

PagesPtr binary_pages(Runtime& runtime, const Source::Part& part, const Json& ops,
                      std::vector<std::string>& warnings) {
  const PageFormat format{frame_side(ops, "Ly", part.file), frame_side(ops, "Lx", part.file),
                          PixelType::int16};
  check_limits(format, part.file);
  // Suite2p registers in place, so a binary that grows may also have changed.
  auto file = std::make_shared<const SourceFile>(runtime, part.file);
  // The size is trusted over nframes, which can be stale.
  const Index frames = file->size() / format.bytes();
  if (frames == 0)
    fail_in(part.file, "it holds no whole frame of {} x {}", format.width, format.height);
  if (file->size() % format.bytes() != 0)
    warnings.push_back(
        fmt::format("{} is cut short; only whole timepoints are shown", short_name(part)));
  return packed_pages(std::move(file), 0, frames, format, false);
}

/// Batches are named by their first frame, or by their own number, so a gap shows in the names.
PagesPtr batch_pages(Runtime& runtime, const Parts& batches, std::vector<std::string>& warnings) {
  std::vector<PagesPtr> files;
  Index frames = 0;
  for (const Source::Part& part : batches) {
    const std::string name = part.name();
    const auto number =
        parse_integer(split(std::string_view(name).substr(std::size("file") - 1), "_.").front());
    if (number != frames && number != std::ssize(files))
      fail_in(part.file,
              "it does not follow on from the {} frames before it; a batch is missing or cut short",
              frames);
    const TiffFilePtr file = TiffFile::open(runtime, part.file);
    if (const auto warning = file->warning()) warnings.push_back(*warning);
    if (!files.empty() && file->format() != files.front()->format())
      fail_in(part.file, "its frames have another size or type than the first batch's");
    frames += file->count();
    files.push_back(file);
  }
  return concatenated(std::move(files));
}

StackPtr plane_stack(Runtime& runtime, const Parts& parts, const Json& ops) {
  Metadata metadata;
  fill_in_from_ops(metadata, ops);
  std::map<Index, Parts> by_channel;
  for (const Source::Part& part : parts) by_channel[part.channel].push_back(part);
  std::vector<PagesPtr> channels;
  for (const auto& [number, own] : by_channel) {
    const PagesPtr pages = is_batch(own.front())
                               ? batch_pages(runtime, own, metadata.warnings)
                               : binary_pages(runtime, own.front(), ops, metadata.warnings);
    if (!channels.empty() && pages->format() != channels.front()->format())
      fail_in(own.front().file, "its frames have another size or type than the first channel's");
    if (!channels.empty() && pages->count() != channels.front()->count())
      metadata.warnings.push_back(
          fmt::format("{} is cut short; only whole timepoints are shown", short_name(own.front())));
    channels.push_back(pages);
  }
  const Index count = std::ssize(channels);
  const PagesPtr pages = interleaved(std::move(channels));
  const Shape shape{pages->count() / count, count, 1, pages->format().height,
                    pages->format().width};
  if (const auto planned = number_in(member(ops, "nframes"));
      is_batch(parts.front()) && planned > to_double(shape.t))
    metadata.warnings.push_back(fmt::format("the TIFFs beside {} have {} of its {} frames",
                                            short_name(parts.front()), shape.t,
                                            planned.value_or(0)));
  return ordered_stack(runtime, pages, shape, std::move(metadata));
}

/// Suite2p makes a folder for a flyback plane as for any other, and only skips its registration.
bool is_flyback(const Json& ops, Index plane) {
  const double planes = number_in(member(ops, "nplanes")).value_or(kUnknown);
  return std::ranges::any_of(numbers_in(member(ops, "ignore_flyback")), [&](double named) {
    return (named < 0 ? named + planes : named) == to_double(plane);
  });
}

Acquisition open_suite2p(Runtime& runtime, const Source& source, const Settings& /*settings*/) {
  std::map<Index, Parts> by_plane;
  for (const Source::Part& part : source.parts) by_plane[part.number].push_back(part);
  const auto ops_of = [&](const Parts& parts) {
    std::vector<fs::path> beside;
    std::ranges::copy_if(
        source.descriptions, std::back_inserter(beside),
        [&](const fs::path& file) { return file.parent_path() == plane_folder(parts.front()); });
    return read_ops(runtime, beside);
  };
  const Json first_ops = ops_of(by_plane.begin()->second);
  Origin origin;
  origin.format = "suite2p";
  Source shown = source;
  shown.parts.clear();
  std::vector<StackPtr> planes;
  std::vector<std::string> warnings;
  for (const auto& [number, parts] : by_plane) {
    if (by_plane.size() > 1 && is_flyback(first_ops, number - 1)) {
      warnings.push_back(fmt::format("plane{} is left out: ignore_flyback names it", number - 1));
      continue;
    }
    if (parts.front().name() == kStorages.back().names[0])
      warnings.push_back(
          fmt::format("{} is shown, which Suite2p has not registered", short_name(parts.front())));
    planes.push_back(plane_stack(
        runtime, parts,
        planes.empty() && number == by_plane.begin()->first ? first_ops : ops_of(parts)));
    std::ranges::copy(parts, std::back_inserter(shown.parts));
    std::ranges::transform(parts, std::back_inserter(origin.files), short_name);
  }
  if (planes.empty()) fail("ignore_flyback names all of its planes");
  Mosaic mosaic = mosaic_of_planes(planes, shown);
  std::ranges::copy(warnings, std::back_inserter(mosaic.metadata.warnings));
  return Acquisition::of(kSuite2pReader, std::move(mosaic), std::move(origin));
}

Parts parts_in(const Listing& plane, const Storage& storage, Index number) {
  Parts parts;
  for (Index channel = 1; channel <= 2 && (channel == 1 || !parts.empty()); ++channel) {
    auto entry = plane.find(storage.names.at(channel - 1));
    if (!entry && channel == 2 && !storage.other_second_name.empty())
      entry = plane.find(storage.other_second_name);
    if (entry && !storage.is_tiffs && plane.is_file(*entry))
      parts.push_back({plane.path(*entry), number, channel});
    const ListingPtr batches = entry && storage.is_tiffs ? plane.inside(*entry) : nullptr;
    for (Index i = 0; batches && i < batches->size(); ++i) {
      const std::string_view name = batches->name(i);
      if (name.starts_with("file") && is_tiff_name(name) && batches->is_file(i))
        parts.push_back({batches->path(i), number, channel});
    }
  }
  return parts;
}

/// Plane 0 stands for a folder that is itself one plane's.
bool add_plane(const Listing& plane, Index number, Source& source, Claims& claims) {
  const bool is_described = plane.find_file("ops.npy") || plane.find_file("db.npy");
  bool is_found = false;
  for (const Storage& storage : kStorages) {
    const bool is_first_choice = &storage == kStorages.data();
    if (!is_described && (number == 0 || !is_first_choice)) continue;
    if (is_found) {
      if (const auto entry = plane.find(storage.names[0]); entry && number > 0)
        claims.set_aside(
            {plane.path(*entry), "the plane's registered frames are shown in its place"});
      continue;
    }
    const Parts parts = parts_in(plane, storage, number);
    std::ranges::copy(parts, std::back_inserter(source.parts));
    is_found = !parts.empty();
    if (is_found && is_first_choice) source.is_newcomer = false;
  }
  for (const std::string_view name : {"ops.npy", "db.npy", "settings.npy"}) {
    if (const auto file = plane.find_file(name); file && is_found)
      source.descriptions.push_back(plane.path(*file));
  }
  return is_found;
}

void claim_suite2p(Claims& claims) {
  const Listing& listing = *claims.listing();
  Source source{&kSuite2pReader, "suite2p", {}};
  source.is_newcomer = true;
  const bool is_one_plane = add_plane(listing, 0, source, claims);
  std::vector<Index> own;
  for (Index entry = 0; entry < listing.size(); ++entry) {
    const std::string_view name = listing.name(entry);
    if (is_one_plane) {
      if (name.starts_with("reg_tif") ||
          std::ranges::count(source.parts, name, &Source::Part::name) > 0)
        own.push_back(entry);
    } else if (const auto number = listing.may_be_folder(entry) ? plane_number(name) : std::nullopt;
               number && name == fmt::format("plane{}", *number)) {
      const ListingPtr plane = listing.inside(entry);
      if (plane && add_plane(*plane, *number + 1, source, claims)) own.push_back(entry);
    }
  }
  if (source.parts.empty()) return;
  if (const auto combined = listing.find("combined"); combined && !is_one_plane)
    own.push_back(*combined);
  for (const Index entry : own) source.is_newcomer ? claims.cover(entry) : claims.take(entry);
  claims.add_spread(std::move(source));
}

}  // namespace

constexpr Reader kSuite2pReader{{"suite2p", 1}, claim_suite2p, open_suite2p};

}  // namespace siffmount
