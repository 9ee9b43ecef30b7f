// A displacement in a picture.
#pragma once

namespace siffmount {

/// In the samples or pixels of its context.
struct Offset {
  double y = 0, x = 0;
};

}  // namespace siffmount
