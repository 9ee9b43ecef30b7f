// An Imaris file that can be opened without computing any of its pixels.
#pragma once

#include "siffmount/formats.hpp"

namespace siffmount {

/// `likeness` has the stack's shape and type, about its values, and costs less to read. Where the
/// ranges and the thumbnail come from a sample, that is taken from it.
VirtualFilePtr imaris_file(StackPtr stack, const ImarisSettings& settings,
                           const StackPtr& likeness);

}  // namespace siffmount
