// Python's pickles, read as plain data.
#pragma once

#include "runtime/source_file.hpp"
#include "stack/json.hpp"

namespace siffmount {

/// The dictionary that `numpy.save` pickled into a .npy file: its numbers, texts and short lists.
///
/// Nothing is imported or called. What the pickle asks to be built is only recorded, and NumPy's
/// scalars and small arrays are then recognised by their shape; anything else becomes null.
Json read_pickled_dictionary(const SourceFile& file);

}  // namespace siffmount
