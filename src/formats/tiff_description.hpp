// The texts from which ImageJ and Bio-Formats take a TIFF's axes and scale.
#pragma once

#include "siffmount/stack.hpp"

/// The text in a TIFF's first page. Neither form gives a scale that is not known.
namespace siffmount {

std::string imagej_description(const Stack& stack);
std::string ome_description(const Stack& stack);

}  // namespace siffmount
