// Finds the whole volumes among pages of which some may be missing.
#pragma once

#include "readers/pages.hpp"
#include "readers/scanimage/layout.hpp"

namespace siffmount {

/// One file of an acquisition, as a range of the concatenated pages.
struct PartSpan {
  Index number = 0;  ///< from its name; 0 if it has none
  Index first_page = 0;
  Index pages = 0;
};

/// Where the whole volumes of an acquisition are.
///
/// A page's place in its volume comes from its frame number wherever there is one, so a missing
/// part, a dropped frame or the next repeat of a loop never shifts the planes.
class Timeline {
 public:
  Timeline(const Pages& pages, const std::vector<PartSpan>& parts, const ScanLayout& layout,
           std::optional<Index> scans_per_file, std::vector<std::string>& warnings);

  Index volumes() const { return volumes_; }
  Index first_page_of(Index volume) const;
  /// How many scans were stored, or should have been, before this volume.
  Index scans_before(Index volume) const;
  /// The volume that a page belongs to, flyback included; none if that volume is not whole.
  std::optional<Index> volume_of(Index page) const;
  Key key() const;

 private:
  /// Whole volumes that follow each other in the pages.
  struct Stretch {
    Index first_volume, volumes, first_page, first_scan;
  };
  const Stretch& stretch_of(Index volume) const;

  Index scans_per_volume_;
  Index pages_per_volume_;
  Index volumes_ = 0;
  std::vector<Stretch> stretches_;
};

/// How many pages the first scan has by the pages' own descriptions; none if they do not tell.
std::optional<Index> pages_in_first_scan(const Pages& pages);

}  // namespace siffmount
