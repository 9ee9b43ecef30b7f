#pragma once

#include <string_view>

namespace siffmount {

/// Feeds bytes to the parser of that name: tiff, siff, matlab, settings, selection, pickle, roi,
/// fictrac or flimparams. Refusing them with `Error` is fine; anything else is a finding.
void feed_parser(std::string_view parser, std::string_view bytes);

}  // namespace siffmount
