#pragma once

#include <string_view>

namespace siffmount {

/// Feeds bytes to the parser of that name: one of those that seeds.py has a corpus for. Refusing
/// them with `Error` is fine; anything else is a finding.
void feed_parser(std::string_view parser, std::string_view bytes);

}  // namespace siffmount
