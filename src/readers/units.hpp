// Units and channel names as other tools spell them.
#pragma once

#include <string_view>

#include "siffmount/metadata.hpp"

namespace siffmount {

/// The size of a unit in µm or in seconds; none for one that measures something else.
std::optional<double> microns_in(std::string_view unit);
std::optional<double> seconds_in(std::string_view unit);

/// A positive, finite amount of a known unit; else none.
std::optional<double> measured(std::optional<double> amount, std::optional<double> unit = 1);

/// `Channel::numbered`, with the file's name for it unless that is empty.
Channel named_channel(Index number, Index position, std::string_view name);

}  // namespace siffmount
