// Dates, units and frame times as other microscopes write them.
#pragma once

#include <span>

#include "siffmount/metadata.hpp"

namespace siffmount {

/// From year, month, day, hour, minute and second, as if in UTC. None for a date that an unset
/// clock gives, such as one in 1601.
std::optional<double> epoch_of_date(const std::vector<double>& date);

/// Sets the start from a wall-clock time that was read as if in UTC.
void set_local_start(Metadata& metadata, std::optional<double> wall_clock,
                     std::optional<double> utc_offset_hours);

/// Sets the start from ISO 8601 text, with or without a zone.
void set_iso_start(Metadata& metadata, std::string_view text,
                   std::optional<double> utc_offset_hours);

/// Sets `fs` from when each timepoint began, where all of those are known. A stated `fs` stays if
/// they bear it out. Pauses, and a contradiction, get a warning.
void set_rate_from_times(Metadata& metadata, std::span<const double> times);

/// A clock for volumes of `scans_in_volume` scans, flyback included, at a steady rate.
void set_steady_clock(Metadata& metadata, double scan_rate, Index scans_in_volume);

}  // namespace siffmount
