// Reads SiffPy's shifts and decay fits.
#pragma once

#include "readers/source.hpp"
#include "runtime/memory.hpp"
#include "runtime/versioned.hpp"
#include "stack/decay_model.hpp"

/// What SiffPy saves in a recording's side folder.
namespace siffmount {

inline constexpr Versioned kSiffPyReader{"siffpy", 1};

/// A whole-pixel correction of one page, modulo the frame size.
struct SavedShift {
  Index page, dy, dx;
};

/// From `<stem>_registration_info.h5`, sorted by page.
Buffer<SavedShift> read_siffpy_shifts(Runtime& runtime, const fs::path& path);

struct SavedFit {
  std::optional<Index> channel;  ///< ScanImage's number; none where the file names no channel
  DecayModel model;
};

/// From a `.flimparams` file. `bin_ns` converts values that it gives in bins.
SavedFit read_flim_parameters(Runtime& runtime, const fs::path& path, double bin_ns);

}  // namespace siffmount
