// Triggers and texts that ScanImage notes on its pages.
#pragma once

#include "readers/acquisition.hpp"
#include "readers/scanimage/assignments.hpp"

namespace siffmount {

/// The auxiliary triggers, I2C packets and appended texts in one page's description, by time.
/// Their timepoint and plane are left unset.
std::vector<Event> events_in(const Assignments& page);

}  // namespace siffmount
