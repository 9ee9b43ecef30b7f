// Compression whose output depends on its input alone.
#pragma once

#include "runtime/memory.hpp"

namespace siffmount {

/// No result of `deflate` is longer than this.
Index deflate_bound(Index size);

/// A zlib stream, as HDF5's gzip filter holds it.
Bytes deflate(Memory& memory, std::span<const std::byte> data);

}  // namespace siffmount
