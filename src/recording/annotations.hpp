// A recording with the side files that lie beside it now: masks, behaviour logs and saved fits.
#pragma once

#include "readers/side_files/masks.hpp"
#include "readers/side_files/side_files.hpp"
#include "recording/dataset.hpp"

namespace siffmount {

/// Making it reads no file.
struct Annotations {
  Annotations(DatasetPtr annotated, const Folder& folder);

  std::shared_ptr<const Masks> masks() const;
  /// The recording's own, and those about its side files.
  std::vector<std::string> warnings() const;

  DatasetPtr dataset;
  SideFiles files;
  Inputs inputs;  ///< the recording's, and these files
  Key key;        ///< stands for all of it
  Memory::Charge charge;
};

using AnnotationsPtr = std::shared_ptr<const Annotations>;

}  // namespace siffmount
