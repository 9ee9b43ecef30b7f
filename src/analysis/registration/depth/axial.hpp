// Moves a volume's planes in depth.
#pragma once

#include "analysis/registration/motion.hpp"

namespace siffmount {

/// The planes of the source that one corrected plane is made of.
struct PlaneMix {
  /// A plane is as thick as the step between planes, so the outer ones reach half a step out.
  /// Without `corrects_depth`, it is the plane itself.
  static PlaneMix of(const Motion& motion, Index t, Index z);

  std::optional<Index> first;  ///< none if it lies outside, and the edges are zero
  Index second = 0;
  float share = 0;  ///< of the second
  bool is_inside = true;
};

/// `level` has been corrected within its planes. Photons move by whole planes.
StackPtr corrected_in_depth(const MotionPtr& motion, const StackPtr& level);

/// The pixels of a corrected frame that all come from inside the source.
Rectangle valid_in_depth(const Motion& motion, Index t, Index z);

}  // namespace siffmount
