// Neurolabware's Scanbox: NAME.sbx, which has no header, and NAME.mat.
#pragma once

#include "readers/reader.hpp"
#include "stack/json.hpp"

namespace siffmount {

extern const Reader kScanboxReader;

/// What the struct `info` says, in the form that `read_mat_variable` gives.
struct ScanboxHeader {
  static ScanboxHeader of(const Json& info);

  Index height = 0, width = 0, planes = 1;
  Metadata metadata;
};

}  // namespace siffmount
