#include "formats/nwb/skeleton.hpp"

namespace siffmount::nwb {
namespace {

// From the HDF5 File Format Specification: superblock version 0, and object headers version 1.
constexpr Index kEndOfFileField = 40;
constexpr Index kHeaderSizeField = 8;
constexpr Index kHeaderPrefix = 16;
constexpr Index kMessagePrefix = 8;
constexpr Index kLayoutMessage = 0x08;
constexpr Index kContinuationMessage = 0x10;
constexpr Index kLayoutVersion = 3;
constexpr Index kChunkedClass = 2;

}  // namespace

Skeleton::Skeleton(const NwbContents& contents) {
  const Timing timing = Timing::of(*contents.frames);
  std::vector<std::byte> image;
  {
    const Hdf5Lock lock;
    const Hdf5Handle access(H5Pcreate(H5P_FILE_ACCESS));
    checked_hdf5(H5Pset_fapl_core(*access, 64 * kKiB, false));
    checked_hdf5(H5Pset_libver_bounds(*access, H5F_LIBVER_EARLIEST, H5F_LIBVER_V18));
    // The name is tried on disk first, and nothing can lie under this one.
    const Hdf5Handle file(
        H5Fcreate("/dev/null/nwb", H5F_ACC_TRUNC, *creation_list(H5P_FILE_CREATE), *access));
    const Unwritten unwritten = write_tree(file, contents, timing, false);
    for (const Object& dataset : unwritten.frames) frames.push_back(dataset.address());
    for (const auto& [dataset, rows] : unwritten.series)
      series.emplace_back(dataset.address(), rows);
    checked_hdf5(H5Fflush(*file, H5F_SCOPE_LOCAL));
    image.resize(checked_hdf5(H5Fget_file_image(*file, nullptr, 0)));
    checked_hdf5(H5Fget_file_image(*file, image.data(), image.size()));
  }
  bytes = contents.frames->runtime().memory().copy<std::byte>(image);
}

Index Skeleton::number_at(Index address, Index size) const {
  if (address < 0 || address + size > bytes.size())
    throw std::logic_error("libhdf5 has laid a file out in an unknown way");
  Index value = 0;
  std::memcpy(&value, &bytes[address], size);
  return value;
}

std::optional<Index> Skeleton::find_layout(Index first, Index end) const {
  for (Index at = first; at < end; at += kMessagePrefix + number_at(at + 2, 2)) {
    const Index body = at + kMessagePrefix;
    if (number_at(at, 2) == kLayoutMessage && number_at(body, 1) == kLayoutVersion) return body;
    if (number_at(at, 2) != kContinuationMessage) continue;
    if (const auto found =
            find_layout(number_at(body, 8), number_at(body, 8) + number_at(body + 8, 8)))
      return found;
  }
  return std::nullopt;
}

void Skeleton::point(Index header, Index address) const {
  const Index first = header + kHeaderPrefix;
  const Index layout = find_layout(first, first + number_at(header + kHeaderSizeField, 4)).value();
  // After its version and its class, a chunked layout has its rank.
  std::memcpy(&bytes[layout + (number_at(layout + 1, 1) == kChunkedClass ? 3 : 2)], &address,
              sizeof address);
}

void Skeleton::set_file_size(Index size) const {
  std::memcpy(&bytes[kEndOfFileField], &size, sizeof size);
}

}  // namespace siffmount::nwb
