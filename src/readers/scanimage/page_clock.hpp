// When each page of a ScanImage acquisition was scanned.
#pragma once

#include "readers/pages.hpp"
#include "readers/scanimage/assignments.hpp"

namespace siffmount {

/// The time stamps in the pages' descriptions.
class PageClock {
 public:
  /// A wall-clock start is turned into Unix time with `utc_offset_hours`, if that is given.
  PageClock(Runtime& runtime, PagesPtr pages, const Assignments& header,
            std::optional<double> utc_offset_hours);

  FrameTime time_of(Index page) const;

  /// When `time_s` was zero.
  std::optional<double> start_epoch_s() const { return start_; }
  bool is_utc() const { return is_utc_; }
  bool has_stamps() const { return has_stamps_; }

 private:
  double drift() const;

  Runtime* runtime_;
  PagesPtr pages_;
  std::optional<double> start_;
  double first_epoch_s_ = kUnknown;
  bool is_utc_ = false;
  bool has_stamps_ = false;
};

}  // namespace siffmount
