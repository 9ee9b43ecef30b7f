// How large an input may be.
#pragma once

#include "siffmount/index.hpp"

/// Bounds on input, set above any real use. docs/semantics.md lists them for users.
namespace siffmount::limits {

inline constexpr Index kSettingsText = 4 * kMiB;  ///< a ScanImage header, or a siffmount.json
inline constexpr Index kRoiText =
    16 * kMiB;  ///< ScanImage's ROI JSON, a .mat file, or one element of XML
inline constexpr Index kPageText = 1 * kMiB;  ///< the description of one scan
inline constexpr Index kValues = 250'000;     ///< numbers and strings in one header
inline constexpr int kNesting = 32;
inline constexpr Index kSide = 65'536;  ///< pixels along y or x
inline constexpr Index kPlanes = 65'536;
inline constexpr Index kChannels = 1'024;
inline constexpr Index kPages = 100'000'000;
inline constexpr Index kIrregularPages = 8'000'000;  ///< in one file, each needing an index entry
inline constexpr Index kCompressedStrip = 64 * kMiB;
inline constexpr Index kXmlText = kGiB;  ///< it is read as a stream
inline constexpr Index kMoviesInFile = 4'096;
inline constexpr Index kScanFields = 1'024;
inline constexpr Index kRegions = 20'000;
inline constexpr Index kArrivalBins = 65'536;
inline constexpr Index kSelectionText = 4'096;

}  // namespace siffmount::limits
