// A ScanImage header as metadata.
#pragma once

#include "readers/scanimage/scan_order.hpp"

namespace siffmount {

/// Sets the channels, depths, rates, clock and arrival axis, for repeats kept as timepoints.
void describe_scan(Metadata& metadata, Runtime& runtime,
                   const std::shared_ptr<const ScanOrder>& order, const Assignments& header,
                   const Settings& settings);

/// The whole header, and the ROI groups as they were written.
Origin scan_origin(const Source& source, const Assignments& header, std::string_view roi_text,
                   bool is_siff);

}  // namespace siffmount
