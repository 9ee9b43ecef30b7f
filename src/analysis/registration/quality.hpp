// A verdict on one plane's registration.
#pragma once

#include "analysis/registration/motion.hpp"

namespace siffmount {

struct PlaneQuality {
  enum class Status : std::uint8_t { ok, doubtful, failed };
  struct Range {
    double least = kUnknown, greatest = kUnknown;
  };

  /// Over some timepoints, in bounded memory.
  static PlaneQuality of(const Motion& motion, Index z, const IndexList& timepoints);

  std::string_view status_name() const;

  Status status = Status::ok;
  Index frames = 0;
  double bad_share = 0, doubtful_share = 0;
  /// Of the good frames, in pixels from the plane's own reference.
  double rms_motion = kUnknown, largest_motion = kUnknown;
  Range depth;
  double likeness_of_ends = kUnknown;
  Motion::Anchoring anchoring;
  std::vector<std::string_view> artefacts;
  std::vector<std::string> warnings;  ///< each at most `kLongestWarning` bytes
};

inline constexpr Index kMostQualityWarnings = 8;
inline constexpr Index kLongestWarning = 240;

}  // namespace siffmount
