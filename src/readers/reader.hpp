// What a kind of recording must provide, and the table of all kinds. CONTRIBUTING.md walks through
// adding one.
#pragma once

#include "readers/acquisition.hpp"
#include "readers/claims.hpp"
#include "runtime/versioned.hpp"

namespace siffmount {

struct Reader {
  /// Raise the version with any change to the pixels or times that it gives for some file.
  Versioned id;
  /// Takes the entries that are its own. Null if only another reader hands it files.
  void (*claim)(Claims& claims);
  /// Reads headers and indexes, and no pixels.
  Acquisition (*open)(Runtime& runtime, const Source& source, const Settings& settings);
};

/// In the order in which they see a folder.
std::span<const Reader* const> all_readers();

/// Through the source's reader, with the settings applied. Errors name the file and the cause.
Acquisition open_acquisition(Runtime& runtime, const Source& source, const Settings& settings);

}  // namespace siffmount
