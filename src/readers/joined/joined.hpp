// Recordings of one folder as one movie, for layout.join.
#pragma once

#include "readers/reader.hpp"

namespace siffmount {

extern const Reader kJoinedReader;

/// `members` are in their order in time.
Source joined_source(std::string stem, std::vector<SourcePtr> members);

}  // namespace siffmount
