// Mask files of every kind as regions.
#pragma once

#include "readers/source.hpp"
#include "siffmount/stack.hpp"
#include "stack/region.hpp"

namespace siffmount {

/// The regions that users drew for one recording.
struct Masks {
  /// Reads SiffROI files, label and binary TIFFs, and ImageJ ROIs and their zips, in order.
  /// A flat mask that names no plane covers every plane. A file that cannot be used is left out
  /// with a warning.
  static Masks read(Runtime& runtime, const std::vector<InputFile>& files, const Shape& shape);

  std::vector<Region> regions;  ///< each with a name of its own
  std::vector<std::string> warnings;
  std::shared_ptr<void> charge;
};

}  // namespace siffmount
