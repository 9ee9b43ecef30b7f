// Compares one plane's frame or reference with another plane's reference.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

struct CrossMatch {
  Offset lag;           ///< in samples
  double likeness = 0;  ///< as a share of a typical frame's to its own reference
  double height = 0;    ///< the log-likelihood behind it
};

/// One frame, ready to be compared with references of its size.
class FrameProbe {
 public:
  FrameProbe(const Estimation& estimation, const Stack& frames, Index t, Index z);

  /// Its lag from its own reference if that lies beyond the usual search, else zero.
  Offset far_lag() const;
  /// Searches as far as usual around `center`.
  CrossMatch match(const Reference& other, const Offset& center = {}) const;
  /// The same for the frame's own reference.
  CrossMatch match_own(const Offset& center) const;

 private:
  /// Overwrites `filter`.
  CrossMatch through(const Buffer<Complex>& filter, const Offset& center) const;

  const Estimation& estimation_;
  std::shared_ptr<const Reference> own_;
  std::optional<Index> member_;
  Reference::Spectrum spectrum_;
  double own_energy_;
};

/// How one reference lies against another of its size, searched for over half the frame. Neither
/// their brightness nor which cells are active need be the same.
struct ReferenceMatch {
  static ReferenceMatch of(const Estimation& estimation, const Reference& own,
                           const Reference& other);

  /// Whether they show the same tissue.
  bool is_plain() const;

  Offset lag;  ///< in pixels
  double correlation = 0;
  double rival = 1;
};

/// By how many pixels plane `z`'s reference lies off that of the plane before it.
Offset estimate_plane_lag(const Estimation& estimation, Index z);

}  // namespace siffmount
