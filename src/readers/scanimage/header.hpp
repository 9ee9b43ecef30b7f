// Where each generation of ScanImage keeps its settings and its counters.
#pragma once

#include "readers/scanimage/assignments.hpp"
#include "readers/tiff/directory.hpp"

namespace siffmount {

/// The settings from wherever the file's generation keeps them; none for another tool's TIFF.
std::optional<Assignments> read_scanimage_header(const SourceFile& file,
                                                 const TiffContainer& container,
                                                 const Directory& first);

/// The ROI groups' JSON text; empty if there is none.
std::string read_roi_text(const SourceFile& file, const TiffContainer& container,
                          const Directory& first);

/// How many scans ScanImage put in a file before starting the next; none if there was no limit.
std::optional<Index> scans_per_file(const Assignments& header);

/// A scan's number, from its page's description: within its repeat of a loop, or within the run.
std::optional<Index> scan_number_in_repeat(const Assignments& page);
std::optional<Index> scan_number_in_run(const Assignments& page);
std::optional<double> scan_time(const Assignments& page);

}  // namespace siffmount
