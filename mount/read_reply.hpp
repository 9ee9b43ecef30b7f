// Sends a file's bytes to the kernel, with no copy where that can be done.
#pragma once

#include <fuse_lowlevel.h>

#include "siffmount/virtual_file.hpp"

namespace siffmount {

/// Answers a read in full, or throws without having replied: a short reply would make the kernel
/// cut the file there. Bytes that lie unchanged in a source file are spliced, where `may_splice`.
void reply_to_read(fuse_req_t request, FileReader& reader, Index offset, Index size,
                   bool may_splice);

}  // namespace siffmount
