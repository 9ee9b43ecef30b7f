// Reads a part of an uncompressed image from a file.
#pragma once

#include "readers/pages.hpp"

namespace siffmount {

/// Uncompressed rows that follow each other in a file.
struct StoredRows {
  Index offset = 0;
  PageFormat format;
  bool big_endian = false;
};

/// Fills `out` with the part whose corner is (y, x), in few system calls and little memory.
void read_stored_rows(const SourceFile::Reader& reader, const StoredRows& rows, Index y, Index x,
                      const Image& out);

}  // namespace siffmount
