#include "readers/suite2p/suite2p.hpp"

#include <map>

#include "readers/file_names.hpp"
#include "readers/pages.hpp"
#include "readers/plane_mosaic.hpp"
#include "readers/suite2p/ops.hpp"
#include "runtime/text.hpp"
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

StackPtr binary_plane(Runtime& runtime, const std::vector<fs::path>& binaries,
                      const std::vector<fs::path>& descriptions) {
  const fs::path& path = binaries.front();
  std::vector<fs::path> beside;
  std::ranges::copy_if(descriptions, std::back_inserter(beside), [&](const fs::path& file) {
    return file.parent_path() == path.parent_path();
  });
  const Json ops = read_ops(runtime, beside);
  const PageFormat format{frame_side(ops, "Ly", path), frame_side(ops, "Lx", path),
                          PixelType::int16};
  check_limits(format, path);

  Metadata metadata;
  fill_in_from_ops(metadata, ops);
  std::vector<PagesPtr> channels;
  for (const fs::path& binary : binaries) {
    auto file = std::make_shared<const SourceFile>(runtime, binary);
    // The size is trusted over nframes, which can be stale.
    const Index frames = file->size() / format.bytes();
    if (frames == 0)
      fail_in(binary, "it holds no whole frame of {} x {}", format.width, format.height);
    if (file->size() % format.bytes() != 0 ||
        (!channels.empty() && frames != channels.front()->count())) {
      metadata.warnings.push_back(fmt::format("{}/{} is cut short; only whole timepoints are shown",
                                              path.parent_path().filename().string(),
                                              binary.filename().string()));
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

Acquisition open_suite2p(Runtime& runtime, const Source& source, const Settings& /*settings*/) {
  std::map<Index, std::vector<fs::path>> binaries;
  Origin origin;
  origin.format = "suite2p";
  for (const Source::Part& part : source.parts) {
    binaries[part.number].push_back(part.file);
    origin.files.push_back(to_utf8((part.file.parent_path().filename() / part.name()).string()));
  }
  std::vector<StackPtr> planes;
  planes.reserve(binaries.size());
  for (const auto& [number, files] : binaries)
    planes.push_back(binary_plane(runtime, files, source.descriptions));
  return Acquisition::of(kSuite2pReader, mosaic_of_planes(planes, source), std::move(origin));
}

/// Plane 0 stands for a folder that is itself one plane's.
bool add_plane(const Listing& listing, Index number, Source& source) {
  const auto binary = listing.find_file("data.bin");
  if (!binary || (number == 0 && !listing.find_file("ops.npy") && !listing.find_file("db.npy")))
    return false;
  source.parts.push_back({listing.path(*binary), number, 1});
  if (const auto second = listing.find_file("data_chan2.bin"))
    source.parts.push_back({listing.path(*second), number, 2});
  for (const std::string_view name : {"ops.npy", "db.npy", "settings.npy"}) {
    if (const auto file = listing.find_file(name))
      source.descriptions.push_back(listing.path(*file));
  }
  return true;
}

void claim_suite2p(Claims& claims) {
  const Listing& listing = *claims.listing();
  Source source{&kSuite2pReader, "suite2p", {}};
  const bool is_one_plane = add_plane(listing, 0, source);
  for (Index entry = 0; entry < listing.size(); ++entry) {
    if (!listing.may_be_folder(entry)) continue;
    const std::string_view name = listing.name(entry);
    const auto number = plane_number(name);
    if (is_one_plane) {
      if (name.starts_with("reg_tif")) claims.take(entry);
    } else if (number && name == fmt::format("plane{}", *number)) {
      const ListingPtr plane = listing.inside(entry);
      if (plane && add_plane(*plane, *number + 1, source)) claims.take(entry);
    }
  }
  if (source.parts.empty()) return;
  if (const auto combined = listing.find("combined"); combined && !is_one_plane)
    claims.take(*combined);
  claims.add_spread(std::move(source));
}

}  // namespace

constexpr Reader kSuite2pReader{{"suite2p", 1}, claim_suite2p, open_suite2p};

}  // namespace siffmount
