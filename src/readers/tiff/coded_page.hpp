// TIFF pages that need decoding, through libtiff.
#pragma once

#include "readers/tiff/directory.hpp"

namespace siffmount {

/// Fills `out` with one sample of the part whose corner is (y, x). libtiff decodes only the strips
/// or tiles that the part touches.
void read_coded_page(const SourceFile::Reader& reader, const Directory& page, Index sample, Index y,
                     Index x, const Image& out);

}  // namespace siffmount
