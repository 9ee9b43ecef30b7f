// Scan fields, and the canvas that they lie on.
#pragma once

#include "runtime/versioned.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// Where one plane of a field lies on the canvas.
struct Placement {
  Index z = 0, y = 0, x = 0;
};

/// One scanned rectangle, over the planes in which it was scanned.
struct Field {
  Index roi = 1;
  StackPtr stack;
  std::vector<Placement> places;  ///< one for each plane of `stack`
  Index number = 0;               ///< its position among the whole recording's fields
};

/// A recording as its scan fields. An ordinary recording has one, which fills the canvas.
struct Mosaic {
  static Mosaic of(StackPtr stack);

  /// One ROI alone, on a canvas of its own size. Throws `Error` if there is no such ROI.
  Mosaic only(Index roi) const;

  /// The same layout, with each field replaced by `make(field)`.
  Mosaic transformed(const std::function<StackPtr(const Field&)>& make) const;

  /// All fields as one stack. Later fields cover earlier ones; what none covers is zero.
  StackPtr stitched() const { return stitched({"", 1}); }
  /// The same, with the version of whatever made the fields in its key.
  StackPtr stitched(const Versioned& maker) const;

  Index planes = 1, height = 1, width = 1;
  Metadata metadata;
  std::vector<Field> fields;
  bool is_seamless = true;  ///< the fields lie where they were scanned, and fill the canvas
};

}  // namespace siffmount
