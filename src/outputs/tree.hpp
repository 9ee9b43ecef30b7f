// A recording's folder, put together from the table of outputs.
#pragma once

#include "outputs/output.hpp"

namespace siffmount {

/// `whole` is the excerpt with no selection.
Node recording_folder(const Subject& whole);

/// What stands in for a recording that cannot be read.
Node error_folder(Runtime& runtime, const std::string& cause);

/// The outputs that lie on one shelf.
Node shelf_folder(const Subject& subject, Shelf shelf);

}  // namespace siffmount
