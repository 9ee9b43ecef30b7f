// What an NWB file needs that only the user can say.
#pragma once

#include "siffmount/metadata.hpp"
#include "siffmount/settings.hpp"

namespace siffmount {

/// In ISO 8601. It has no time zone if none is known, and is the start of 1970 if no date is.
std::string session_start_time(const Metadata& metadata, const Settings& settings);

/// Names each setting that is missing, or that DANDI would refuse.
std::vector<std::string> deposit_warnings(const Metadata& metadata, const Settings& settings);

}  // namespace siffmount
