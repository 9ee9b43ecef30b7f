// Following a chain of pages from many places at once, for storage where each step is a round trip.
#pragma once

#include <map>

#include "readers/tiff/directory.hpp"

namespace siffmount {

/// By its first directory, each a run of sound pages that link to one another.
using ChainPieces = std::map<Index, std::vector<Index>>;

/// Looks after `last` for bytes like the start of its directory, and follows the links from there.
/// Pixels can look like that too, so a piece counts only once the true chain has reached its start.
/// `spacing` is the usual distance between pages. Gives nothing where this would not pay.
ChainPieces find_chain_pieces(const SourceFile& file, const TiffContainer& container,
                              const Directory& last, Index spacing);

}  // namespace siffmount
