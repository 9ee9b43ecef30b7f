// HDF5's superblock and object headers.
#pragma once

#include <string>
#include <vector>

#include "formats/packer.hpp"
#include "formats/pyramid_shape.hpp"

/// The oldest forms of HDF5's structures, which every reader knows and which carry no checksums.
/// Field order follows the HDF5 File Format Specification, version 2.0.
namespace siffmount::hdf5 {

inline constexpr Index kUndefined = -1;
inline constexpr Index kSuperblockSize = 96;
/// Twice the superblock's K values: links in a symbol node, and children of a group's B-tree node.
inline constexpr Index kLinksInNode = 8;
inline constexpr Index kGroupFan = 32;

/// Imaris keeps every value as text: an array of one-byte strings.
struct Attribute {
  std::string name;
  std::string text;
  bool is_count = false;  ///< instead, the number in `text` as uint32[1]
};
using Attributes = std::vector<Attribute>;

/// The root group's header follows it.
std::string superblock(Index file_size);

/// The body of an attribute message. `padded` is version 1, and the other version 3.
std::string attribute_body(const Attribute& attribute, bool padded);

std::string group_header(Index tree, Index heap, const Attributes& attributes);

/// Unsigned integers of `item_size` bytes, stored in one piece at `address`.
std::string contiguous_header(const std::vector<Index>& shape, Index item_size, Index address);

std::string chunked_header(const Level& level, PixelType type, bool gzip, Index index_address);

}  // namespace siffmount::hdf5
