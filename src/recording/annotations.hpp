// A recording with the side files that lie beside it now: masks, behaviour logs and saved fits.
#pragma once

#include "readers/side_files/masks.hpp"
#include "readers/side_files/side_files.hpp"
#include "recording/dataset.hpp"
#include "recording/excerpt.hpp"

namespace siffmount {

/// Making it reads no file.
struct Annotations {
  /// `from_above` are misnamed settings in the folders above.
  Annotations(DatasetPtr annotated, const Folder& folder,
              const std::vector<fs::path>& folders_above,
              const std::vector<UnusedFile>& from_above = {});

  std::shared_ptr<const Masks> masks() const;
  /// The excerpt's own, and those about the side files.
  std::vector<std::string> warnings(const Excerpt& excerpt) const;

  DatasetPtr dataset;
  SideFiles files;
  Inputs inputs;  ///< the recording's, and these files
  Key key;        ///< stands for all of it
  Memory::Charge charge;
};

using AnnotationsPtr = std::shared_ptr<const Annotations>;

}  // namespace siffmount
